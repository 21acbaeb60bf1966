apiVersion: 1
providers:
  - name: Tazmin
    folder: Tazmin
    type: file
    options:
      path: /etc/grafana/dashboards
