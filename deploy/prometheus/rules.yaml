# One job is one deployment, and its name starts with "tazmin".
# docs/operations.md says what to do when each alert fires.
groups:
  - name: tazmin
    rules:
      - record: tazmin:young
        expr: time() - tazmin_process_start_time_seconds < 600

      # What a counter has gained in 10 minutes. `increase` sees only the steps between two scrapes
      # in its window, so it misses a counter first scraped at 1, one that is at 1 again after a
      # restart, and a step during a gap in the scrapes. These miss what came before a restart, so
      # an alert asks both.
      - record: tazmin:alerts:new10m
        expr: >
          last_over_time(tazmin_alerts_total[10m])
          - (last_over_time(tazmin_alerts_total[1h] offset 10m)
            unless on (job, instance) tazmin:young) >= 0
          or last_over_time(tazmin_alerts_total[10m])

      - record: tazmin:rejects:new10m
        expr: >
          last_over_time(tazmin_rejects_total[10m])
          - (last_over_time(tazmin_rejects_total[1h] offset 10m)
            unless on (job, instance) tazmin:young) >= 0
          or last_over_time(tazmin_rejects_total[10m])

      - record: tazmin:bugs:new10m
        expr: >
          last_over_time(tazmin_bugs_total[10m])
          - (last_over_time(tazmin_bugs_total[1h] offset 10m)
            unless on (job, instance) tazmin:young) >= 0
          or last_over_time(tazmin_bugs_total[10m])

      - record: tazmin:worker_failures:new10m
        expr: >
          last_over_time(tazmin_worker_failures_total[10m])
          - (last_over_time(tazmin_worker_failures_total[1h] offset 10m)
            unless on (job, instance) tazmin:young) >= 0
          or last_over_time(tazmin_worker_failures_total[10m])

      - record: tazmin:mqtt_too_large_messages:new10m
        expr: >
          last_over_time(tazmin_mqtt_too_large_messages_total[10m])
          - (last_over_time(tazmin_mqtt_too_large_messages_total[1h] offset 10m)
            unless on (job, instance) tazmin:young) >= 0
          or last_over_time(tazmin_mqtt_too_large_messages_total[10m])

      - alert: TazminNotScraped
        expr: absent(up{job=~"tazmin.*"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus knows of no Tazmin process, so no other rule can fire.

      # A feed that answers is no sign of a daemon. A target that discovery drops has no `up` at all.
      - alert: TazminDown
        expr: >
          (count by (job) (up{job=~"tazmin.*"} unless on (job, instance) tazmin_feed_series)
            or count by (job) (last_over_time(tazmin_input_records_total{job=~"tazmin.*"}[1d])))
          unless on (job) (up == 1 unless on (job, instance) tazmin_feed_series)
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

      # A process that ends on a bug takes its count with it, and is back before it seems down.
      - alert: TazminRestarting
        expr: changes(tazmin_process_start_time_seconds[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Its log says why."

      - alert: TazminMarketStopped
        expr: >
          count by (job) (tazmin_input_records_total)
          unless on (job) tazmin_worker_running{worker="market"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No process runs the market, so no input is taken.

      # Only a gateway reports the number of partitions, and it may have gone with the ledger.
      - record: tazmin:ledger_partitions
        expr: >
          max by (job) (tazmin_ledger_partitions > 0)
          or max by (job) (max_over_time(tazmin_ledger_partitions[1d]))
          and on (job) tazmin_input_records_total

      - alert: TazminLedgerStopped
        expr: >
          tazmin:ledger_partitions unless tazmin:ledger_partitions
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
        expr: >
          sum by (job, worker) (increase(tazmin_worker_failures_total[10m])) > 3
          or sum by (job, worker) (tazmin:worker_failures:new10m) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker }} keeps starting over. Its log says why."

      - alert: TazminBugHit
        expr: increase(tazmin_bugs_total[10m]) > 0 or tazmin:bugs:new10m > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.component }} on {{ $labels.instance }} hit a bug. Its log has the traceback."

      # A worker that has never committed in this process has no count of commits.
      - alert: TazminStalled
        expr: >
          max by (job, worker) (tazmin_lag_records) > 0
          unless sum by (job, worker) (increase(tazmin_commit_duration_seconds_count[2m])) > 0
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

      # The calls that waited for a restart can all be made before the first scrape.
      - alert: TazminCallsLate
        expr: >
          histogram_quantile(0.99, sum by (job, le) (rate(tazmin_event_to_call_seconds_bucket[5m])))
          > 10
          or histogram_quantile(0.99, sum by (job, le) (
            tazmin_event_to_call_seconds_bucket and on (job, instance) tazmin:young < 300)) > 10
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

      # When the last gateway goes, so does the gauge. One that runs without MQTT is meant to.
      - alert: TazminMqttDown
        expr: >
          max by (job) (tazmin_mqtt_connected) == 0
          or (max by (job) (last_over_time(tazmin_mqtt_connected[1d]))
            and on (job) tazmin_input_records_total
            unless on (job) (tazmin_mqtt_connected or tazmin_ledger_partitions))
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No gateway reaches the MQTT broker. Calls wait in Kafka.

      # This and TazminFeedFailing are about failures that go on, so a first step does not matter.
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

      - alert: TazminMqttLeftOut
        expr: >
          max by (job, topic) (
            increase(tazmin_mqtt_too_large_messages_total[10m]) > 0
            or tazmin:mqtt_too_large_messages:new10m > 0)
        labels: {severity: critical}
        annotations:
          summary: A message from {{ $labels.topic }} was too large for the MQTT broker, and was not sent.

      # The exchange's clock is what counts, so a reply that never changes is a stopped feed too.
      - alert: TazminFeedStopped
        expr: >
          time() - max by (job, exchange) (tazmin_feed_snapshot_timestamp_seconds) > 180
          and max by (job, exchange) (tazmin_feed_market_open) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.exchange }} feed has nothing new while the market is open.

      - alert: TazminFeedGone
        expr: >
          max by (job, exchange) (last_over_time(tazmin_feed_market_open[1d]))
          unless on (job, exchange) tazmin_feed_market_open
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.exchange }} feed ran within the last day, and does not now.

      - alert: TazminFeedFailing
        expr: sum by (job, exchange, cause) (increase(tazmin_feed_failures_total[15m])) > 3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.exchange }} feed keeps failing ({{ $labels.cause }}).

      # No counter has what was sent before its gateway started, but the timestamps do.
      - alert: TazminInputRefused
        expr: >
          max by (job, reason) (
            increase(tazmin_rejects_total[10m]) > 0
            or tazmin:rejects:new10m > 0
            or time() - tazmin_last_reject_timestamp_seconds < 600)
        labels: {severity: warning}
        annotations:
          summary: Input was refused ({{ $labels.reason }}). `tazmin redrive` lists it.

      - record: tazmin:recent_alert_kinds
        expr: >
          group by (job, kind) (
            increase(tazmin_alerts_total[10m]) > 0
            or tazmin:alerts:new10m > 0
            or time() - tazmin_last_alert_timestamp_seconds < 600)

      - alert: TazminFiguresInDoubt
        expr: >
          tazmin:recent_alert_kinds{
            kind=~"account_event_refused|feed_silent|feed_stopped|input_lost|missing_rate|price_refused"
          }
        labels: {severity: critical}
        annotations:
          summary: The engine sent the alert {{ $labels.kind }}, so its figures may be wrong.
