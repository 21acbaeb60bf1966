# One job is one deployment, and its name starts with "tazmin". See docs/monitoring.md.
groups:
  - name: tazmin
    rules:
      - alert: TazminNotScraped
        expr: absent(up{job=~"tazmin.*"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus knows of no Tazmin process, so no other rule can fire.

      # A feed that answers is no sign of a daemon.
      - alert: TazminDown
        expr: max by (job) (up{job=~"tazmin.*"} unless on (job, instance) tazmin_feed_series) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No daemon of {{ $labels.job }} answers.

      - alert: TazminProcessDown
        expr: up{job=~"tazmin.*"} == 0 and on (job) max by (job) (up) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: TazminMarketStopped
        expr: >
          count by (job) (tazmin_input_records_total)
          unless on (job) tazmin_worker_running{worker="market"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No process runs the market, so no input is taken.

      - alert: TazminLedgerStopped
        expr: >
          max by (job) (tazmin_ledger_partitions)
          unless max by (job) (tazmin_ledger_partitions)
          <= sum by (job) (max by (job, worker) (tazmin_worker_running{worker=~"ledger-.+"}))
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A ledger partition has no worker, so its accounts get no calls.

      - alert: TazminBookUnseen
        expr: count by (job) (tazmin_input_records_total) unless on (job) tazmin_accounts
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No gateway reports the book, so dashboards are empty and ledgers unwatched.

      - alert: TazminNotReady
        expr: tazmin_component_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.component }} on {{ $labels.instance }} is not ready."

      - alert: TazminWorkerFailing
        expr: sum by (job, worker) (increase(tazmin_worker_failures_total[10m])) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker }} keeps starting over. Its log says why."

      # `increase` misses a bug from before the first scrape, so a new series above 0 counts too.
      - alert: TazminBugHit
        expr: >
          increase(tazmin_bugs_total[10m]) > 0
          or (tazmin_bugs_total > 0 unless last_over_time(tazmin_bugs_total[1h] offset 10m))
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.component }} on {{ $labels.instance }} hit a bug. Its log has the traceback."

      - alert: TazminStalled
        expr: >
          max by (job, worker) (tazmin_lag_records) > 0
          and sum by (job, worker) (increase(tazmin_commit_duration_seconds_count[2m])) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Records wait for {{ $labels.worker }}, and it commits nothing.

      # A ledger's records are whole batches of the journal.
      - alert: TazminFallingBehind
        expr: >
          max by (job, worker) (tazmin_lag_records{worker="market"}) > 100000
          or max by (job, worker) (tazmin_lag_records{worker=~"ledger-.+"}) > 500
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker }} is far behind its input."

      - alert: TazminCallsLate
        expr: >
          histogram_quantile(0.99, sum by (job, le) (rate(tazmin_event_to_call_seconds_bucket[5m])))
          > 10
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Calls come more than 10 seconds after their events.

      - alert: TazminCommitsSlow
        expr: >
          histogram_quantile(0.99,
            sum by (job, worker, le) (rate(tazmin_commit_duration_seconds_bucket[5m]))) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Commits of {{ $labels.worker }} take more than 5 seconds. Check Kafka.

      - alert: TazminMqttDown
        expr: max by (job) (tazmin_mqtt_connected) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No gateway reaches the MQTT broker. Calls wait in Kafka.

      - alert: TazminMqttFailing
        expr: increase(tazmin_mqtt_failures_total[5m]) > 10
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The MQTT bridge of {{ $labels.instance }} keeps starting over. Its log says why.

      - alert: TazminMqttBehind
        expr: sum by (job) (tazmin_mqtt_lag_records) > 1000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Calls and alerts reach MQTT late.

      # The exchange's clock is what counts, so a reply that never changes is a stopped feed too.
      - alert: TazminFeedStopped
        expr: >
          time() - max by (job, exchange) (tazmin_feed_snapshot_timestamp_seconds) > 180
          and max by (job, exchange) (tazmin_feed_market_open) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.exchange }} feed has nothing new while the market is open.

      - alert: TazminFeedFailing
        expr: sum by (job, exchange, cause) (increase(tazmin_feed_failures_total[15m])) > 3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.exchange }} feed keeps failing ({{ $labels.cause }}).

      - alert: TazminInputRefused
        expr: max by (job, reason) (increase(tazmin_rejects_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Input was refused ({{ $labels.reason }}). `tazmin redrive` lists it.

      - alert: TazminFiguresInDoubt
        expr: >
          max by (job, kind) (increase(tazmin_alerts_total{
            kind=~"account_event_refused|feed_silent|feed_stopped|input_lost|missing_rate|price_refused"
          }[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The engine sent the alert {{ $labels.kind }}, so its figures may be wrong.
