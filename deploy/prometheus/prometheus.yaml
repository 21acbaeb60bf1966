global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - rules.yaml

scrape_configs:
  # All processes of one deployment go in one job, whose name starts with "tazmin".
  - job_name: tazmin
    authorization:
      credentials_file: /run/secrets/http_token # without it, no metric names an account
    static_configs:
      - targets: ["tazmin:9464", "standby:9464"]
    dns_sd_configs: # the exchanges' feeds, if they run
      - {names: [live-feeds], type: A, port: 9464}
