# Queries. Any gateway answers for any account.
apiVersion: v1
kind: Service
metadata:
  name: tazmin
  labels: {app.kubernetes.io/name: tazmin}
spec:
  selector: {app.kubernetes.io/name: tazmin, app.kubernetes.io/component: gateway}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
# For Prometheus: the address of every process, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: tazmin-metrics
  labels: {app.kubernetes.io/name: tazmin}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: tazmin}
  ports:
    - {name: http, port: 9464, targetPort: http}
