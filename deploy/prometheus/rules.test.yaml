# promtool test rules deploy/prometheus/rules.test.yaml
# Each test lists all that fires, so it also shows what must stay quiet.
rule_files: [rules.yaml]
evaluation_interval: 1m

tests:
  - name: a healthy deployment with a standby raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="tazmin",instance="a"}', values: 1x20}
      - {series: 'up{job="tazmin",instance="b"}', values: 1x20}
      - {series: 'tazmin_input_records_total{job="tazmin",instance="a"}', values: 0+900x20}
      - {series: 'tazmin_input_records_total{job="tazmin",instance="b"}', values: 0x20}
      - {series: 'tazmin_worker_running{job="tazmin",instance="a",worker="market"}', values: 1x20}
      - {series: 'tazmin_worker_running{job="tazmin",instance="a",worker="ledger-0"}', values: 1x20}
      - {series: 'tazmin_worker_running{job="tazmin",instance="b",worker="ledger-1"}', values: 1x20}
      - {series: 'tazmin_ledger_partitions{job="tazmin",instance="a"}', values: 2x20}
      - {series: 'tazmin_ledger_partitions{job="tazmin",instance="b"}', values: 2x20}
      - {series: 'tazmin_accounts{job="tazmin",instance="a",status="call"}', values: 7x20}
      - {series: 'tazmin_lag_records{job="tazmin",instance="a",worker="market"}', values: 900x20}
      - series: 'tazmin_commit_duration_seconds_count{job="tazmin",instance="a",worker="market"}'
        values: 0+200x20
      - {series: 'tazmin_mqtt_connected{job="tazmin",instance="a"}', values: 1x20}
      - {series: 'tazmin_mqtt_connected{job="tazmin",instance="b"}', values: 0x20}
      - {series: 'tazmin_alerts_total{job="tazmin",kind="margin_warning"}', values: 0+5x20}
      - {series: 'tazmin_rejects_total{job="tazmin",reason="too_old"}', values: 3x20}
    promql_expr_test:
      - {expr: &firing 'count by (alertname, worker) (ALERTS{alertstate="firing"})', eval_time: 20m}

  - name: a missing job is noticed
    interval: 1m
    input_series:
      - {series: 'up{job="node",instance="a"}', values: 0x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: [{labels: '{alertname="TazminNotScraped"}', value: 1}]

  - name: one process down is a warning, and all of them critical
    interval: 1m
    input_series:
      - {series: 'up{job="tazmin",instance="a"}', values: 0x10}
      - {series: 'up{job="tazmin",instance="b"}', values: 1x4 0x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: [{labels: '{alertname="TazminProcessDown"}', value: 1}]
      - expr: *firing
        eval_time: 9m
        exp_samples: [{labels: '{alertname="TazminDown"}', value: 1}]

  - name: a failover is quiet, and a market that nobody takes over is not
    interval: 1m
    input_series:
      - &up {series: 'up{job="tazmin",instance="a"}', values: 1x40}
      - {series: 'tazmin_input_records_total{job="tazmin",instance="a"}', values: 0x20}
      - {series: 'tazmin_worker_running{job="tazmin",instance="a",worker="market"}', values: 1 0x19}
      - series: 'tazmin_worker_running{job="tazmin",instance="b",worker="market"}'
        values: 0 0 1 1 0x16
    promql_expr_test:
      - {expr: *firing, eval_time: 1m}
      - {expr: *firing, eval_time: 3m}
      - expr: *firing
        eval_time: 6m
        exp_samples: [{labels: '{alertname="TazminMarketStopped"}', value: 1}]
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="TazminMarketStopped"}', value: 1}
          - {labels: '{alertname="TazminBookUnseen"}', value: 1}

  - name: a ledger that two processes claim does not hide one that has none
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_ledger_partitions{job="tazmin",instance="a"}', values: 2x5}
      - {series: 'tazmin_worker_running{job="tazmin",instance="a",worker="ledger-0"}', values: 1x5}
      - {series: 'tazmin_worker_running{job="tazmin",instance="b",worker="ledger-0"}', values: 1x5}
      - {series: 'tazmin_ledger_partitions{job="tazmin-no-ledgers",instance="c"}', values: 4x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: [{labels: '{alertname="TazminLedgerStopped"}', value: 2}]

  - name: a part that stays unready and a worker that keeps failing are named
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_component_ready{job="tazmin",instance="a",component="kafka"}', values: 0x9}
      - {series: 'tazmin_worker_failures_total{job="tazmin",worker="ledger-1"}', values: 0+1x9}
      - {series: 'tazmin_worker_failures_total{job="tazmin",worker="market"}', values: 0 1x8}
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="TazminNotReady"}', value: 1}
          - {labels: '{alertname="TazminWorkerFailing",worker="ledger-1"}', value: 1}
    alert_rule_test:
      - alertname: TazminNotReady
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, job: tazmin, instance: a, component: kafka}
            exp_annotations: {summary: kafka on a is not ready.}

  - name: lag without commits is a stall, and an idle worker is not
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_lag_records{job="tazmin",worker="market"}', values: 5x9}
      - {series: 'tazmin_lag_records{job="tazmin",worker="ledger-0"}', values: 0x9}
      - {series: 'tazmin_lag_records{job="tazmin",worker="ledger-1"}', values: 600x9}
      - {series: 'tazmin_commit_duration_seconds_count{job="tazmin",worker="market"}', values: 9x9}
      - series: 'tazmin_commit_duration_seconds_count{job="tazmin",worker="ledger-0"}'
        values: 9x9
      - series: 'tazmin_commit_duration_seconds_count{job="tazmin",worker="ledger-1"}'
        values: 0+90x9
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="TazminStalled",worker="market"}', value: 1}
          - {labels: '{alertname="TazminFallingBehind",worker="ledger-1"}', value: 1}

  - name: late calls and slow commits are noticed
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_event_to_call_seconds_bucket{job="tazmin",le="10"}', values: 0+9x9}
      - {series: 'tazmin_event_to_call_seconds_bucket{job="tazmin",le="30"}', values: 0+10x9}
      - {series: 'tazmin_event_to_call_seconds_bucket{job="tazmin",le="+Inf"}', values: 0+10x9}
      - series: 'tazmin_commit_duration_seconds_bucket{job="tazmin",worker="market",le="5"}'
        values: 0+9x9
      - series: 'tazmin_commit_duration_seconds_bucket{job="tazmin",worker="market",le="10"}'
        values: 0+10x9
      - series: 'tazmin_commit_duration_seconds_bucket{job="tazmin",worker="market",le="+Inf"}'
        values: 0+10x9
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="TazminCallsLate"}', value: 1}
          - {labels: '{alertname="TazminCommitsSlow",worker="market"}', value: 1}

  - name: an MQTT outage fires, and then its backlog
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_mqtt_connected{job="tazmin",instance="a"}', values: 0x9 1x10}
      - {series: 'tazmin_mqtt_failures_total{job="tazmin",instance="a"}', values: 0+7x9 63x10}
      - {series: 'tazmin_mqtt_lag_records{job="tazmin",instance="a"}', values: 0x9 5000x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="TazminMqttDown"}', value: 1}
          - {labels: '{alertname="TazminMqttFailing"}', value: 1}
      - expr: *firing
        eval_time: 19m
        exp_samples: [{labels: '{alertname="TazminMqttBehind"}', value: 1}]

  - name: one reject or critical alert fires once however many gateways saw it, and then clears
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_rejects_total{job="tazmin",instance="a",reason="conflict"}', values: 0 1x19}
      - {series: 'tazmin_rejects_total{job="tazmin",instance="b",reason="conflict"}', values: 0 1x19}
      - {series: 'tazmin_alerts_total{job="tazmin",instance="a",kind="feed_silent"}', values: 0 1x19}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="TazminInputRefused"}', value: 1}
          - {labels: '{alertname="TazminFiguresInDoubt"}', value: 1}
      - {expr: *firing, eval_time: 15m}

  - name: a refused price puts the figures in doubt, and a statement's difference does not
    interval: 1m
    input_series:
      - *up
      - series: 'tazmin_alerts_total{job="tazmin",instance="a",kind="statement_mismatch"}'
        values: 0 1x19
      - series: 'tazmin_alerts_total{job="tazmin",instance="a",kind="price_refused"}'
        values: 0x4 1x15
    promql_expr_test:
      - {expr: *firing, eval_time: 2m}
      - expr: *firing
        eval_time: 6m
        exp_samples: [{labels: '{alertname="TazminFiguresInDoubt"}', value: 1}]

  - name: one bug fires, even from before the first scrape, and then clears
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_bugs_total{job="tazmin",instance="a",component="http"}', values: 0x40}
      - {series: 'tazmin_bugs_total{job="tazmin",instance="a",component="mqtt"}', values: 1x40}
      - series: 'tazmin_bugs_total{job="tazmin",instance="a",component="ledger"}'
        values: 0x19 1x20
    promql_expr_test:
      - expr: &bugs 'count by (alertname, component) (ALERTS{alertstate="firing"})'
        eval_time: 1m
        exp_samples: [{labels: '{alertname="TazminBugHit",component="mqtt"}', value: 1}]
      - {expr: *bugs, eval_time: 15m}
      - expr: *bugs
        eval_time: 21m
        exp_samples: [{labels: '{alertname="TazminBugHit",component="ledger"}', value: 1}]

  - name: a feed whose clock stands is stopped only while the market is open
    interval: 1m
    input_series:
      - {series: 'up{job="tazmin",instance="f"}', values: 1x40}
      - series: 'tazmin_feed_snapshot_timestamp_seconds{job="tazmin",exchange="TSE"}'
        values: 0+60x10 600x29
      - {series: 'tazmin_feed_market_open{job="tazmin",exchange="TSE"}', values: 1x20 0x19}
      - series: 'tazmin_feed_failures_total{job="tazmin",exchange="TSE",cause="forbidden"}'
        values: 0x10 1+1x9 10x19
    promql_expr_test:
      - {expr: *firing, eval_time: 12m}
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="TazminFeedStopped"}', value: 1}
          - {labels: '{alertname="TazminFeedFailing"}', value: 1}
      - {expr: *firing, eval_time: 40m}

  - name: a feed that runs does not hide a daemon that is down
    interval: 1m
    input_series:
      - {series: 'up{job="tazmin",instance="a"}', values: 0x5}
      - {series: 'up{job="tazmin",instance="f"}', values: 1x5}
      - {series: 'tazmin_feed_series{job="tazmin",instance="f",exchange="TSE"}', values: 2000x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="TazminDown"}', value: 1}
          - {labels: '{alertname="TazminProcessDown"}', value: 1}

  - name: a counter that is first scraped above 0 fires, and then clears
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_alerts_total{job="tazmin",instance="a",kind="input_lost"}', values: 1x20}
      - {series: 'tazmin_rejects_total{job="tazmin",instance="a",reason="conflict"}', values: 1x20}
      - {series: 'tazmin_bugs_total{job="tazmin",instance="a",component="market"}', values: 1x20}
      - series: 'tazmin_mqtt_too_large_messages_total{job="tazmin",instance="a",topic="calls"}'
        values: 1x20
      - series: 'tazmin_worker_failures_total{job="tazmin",instance="a",worker="market"}'
        values: 4x20
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="TazminFiguresInDoubt"}', value: 1}
          - {labels: '{alertname="TazminInputRefused"}', value: 1}
          - {labels: '{alertname="TazminBugHit"}', value: 1}
          - {labels: '{alertname="TazminMqttLeftOut"}', value: 1}
          - {labels: '{alertname="TazminWorkerFailing",worker="market"}', value: 1}
      - {expr: *firing, eval_time: 15m}

  - name: a counter that is as high again after a restart fires, and then clears
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_alerts_total{job="tazmin",instance="a",kind="input_lost"}', values: 1x40}
      - {series: 'tazmin_rejects_total{job="tazmin",instance="a",reason="conflict"}', values: 1x40}
      - {series: 'tazmin_bugs_total{job="tazmin",instance="a",component="market"}', values: 1x40}
      - series: 'tazmin_mqtt_too_large_messages_total{job="tazmin",instance="a",topic="calls"}'
        values: 1x40
      - series: 'tazmin_worker_failures_total{job="tazmin",instance="a",worker="market"}'
        values: 4x40
      - series: 'tazmin_process_start_time_seconds{job="tazmin",instance="a"}'
        values: 0x19 1190x20
    promql_expr_test:
      - {expr: *firing, eval_time: 19m}
      - expr: *firing
        eval_time: 21m
        exp_samples:
          - {labels: '{alertname="TazminFiguresInDoubt"}', value: 1}
          - {labels: '{alertname="TazminInputRefused"}', value: 1}
          - {labels: '{alertname="TazminBugHit"}', value: 1}
          - {labels: '{alertname="TazminMqttLeftOut"}', value: 1}
          - {labels: '{alertname="TazminWorkerFailing",worker="market"}', value: 1}
      - {expr: *firing, eval_time: 35m}

  - name: a step in a long gap between scrapes fires
    interval: 1m
    input_series:
      - *up
      - series: 'tazmin_alerts_total{job="tazmin",instance="a",kind="input_lost"}'
        values: 0x4 _x15 1x20
      - series: 'tazmin_rejects_total{job="tazmin",instance="a",reason="conflict"}'
        values: 0x4 _x15 1x20
      - series: 'tazmin_bugs_total{job="tazmin",instance="a",component="market"}'
        values: 0x4 _x15 1x20
      - series: 'tazmin_mqtt_too_large_messages_total{job="tazmin",instance="a",topic="calls"}'
        values: 0x4 _x15 1x20
      - series: 'tazmin_worker_failures_total{job="tazmin",instance="a",worker="market"}'
        values: 0x4 _x15 4x20
    promql_expr_test:
      - expr: *firing
        eval_time: 21m
        exp_samples:
          - {labels: '{alertname="TazminFiguresInDoubt"}', value: 1}
          - {labels: '{alertname="TazminInputRefused"}', value: 1}
          - {labels: '{alertname="TazminBugHit"}', value: 1}
          - {labels: '{alertname="TazminMqttLeftOut"}', value: 1}
          - {labels: '{alertname="TazminWorkerFailing",worker="market"}', value: 1}
      - {expr: *firing, eval_time: 35m}

  - name: a step just before a restart still fires after it
    interval: 1m
    input_series:
      - *up
      - series: 'tazmin_alerts_total{job="tazmin",instance="a",kind="input_lost"}'
        values: 0x11 1 0x9
      - series: 'tazmin_rejects_total{job="tazmin",instance="a",reason="conflict"}'
        values: 0x11 1 0x9
      - series: 'tazmin_bugs_total{job="tazmin",instance="a",component="market"}'
        values: 0x11 1 0x9
      - series: 'tazmin_mqtt_too_large_messages_total{job="tazmin",instance="a",topic="calls"}'
        values: 0x11 1 0x9
      - series: 'tazmin_worker_failures_total{job="tazmin",instance="a",worker="market"}'
        values: 0x11 4 0x9
      - {series: 'tazmin_process_start_time_seconds{job="tazmin",instance="a"}', values: 0x12 770x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="TazminFiguresInDoubt"}', value: 1}
          - {labels: '{alertname="TazminInputRefused"}', value: 1}
          - {labels: '{alertname="TazminBugHit"}', value: 1}
          - {labels: '{alertname="TazminMqttLeftOut"}', value: 1}
          - {labels: '{alertname="TazminWorkerFailing",worker="market"}', value: 1}

  - name: a restart or a gap does not bring back old counts
    interval: 1m
    input_series:
      - *up
      - series: 'tazmin_bugs_total{job="tazmin",instance="a",component="market"}'
        values: 1x14 0x25
      - series: 'tazmin_process_start_time_seconds{job="tazmin",instance="a"}'
        values: 0x14 890x25
      - series: 'tazmin_rejects_total{job="tazmin",instance="b",reason="conflict"}'
        values: 1x11 _x15 1x12
    promql_expr_test:
      - {expr: *firing, eval_time: 16m}
      - {expr: *firing, eval_time: 28m}

  - name: what was sent before any gateway started fires while it is recent
    interval: 1m
    input_series:
      - *up
      - series: 'tazmin_alerts_total{job="tazmin",instance="a",kind="input_lost"}'
        values: _x5 0x15
      - series: 'tazmin_last_alert_timestamp_seconds{job="tazmin",instance="a",kind="input_lost"}'
        values: _x5 200x15
      - series: 'tazmin_last_reject_timestamp_seconds{job="tazmin",instance="a",reason="conflict"}'
        values: _x5 200x15
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="TazminFiguresInDoubt"}', value: 1}
          - {labels: '{alertname="TazminInputRefused"}', value: 1}
      - {expr: *firing, eval_time: 15m}

  - name: a process that restarts between scrapes again and again is noticed
    interval: 1m
    input_series:
      - *up
      - series: 'tazmin_process_start_time_seconds{job="tazmin",instance="a"}'
        values: 0 50 50 170 170 290x15
    promql_expr_test:
      - {expr: *firing, eval_time: 4m}
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="TazminRestarting"}', value: 1}
      - {expr: *firing, eval_time: 20m}

  - name: a worker that has never committed can stall
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_lag_records{job="tazmin",instance="a",worker="market"}', values: 5x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="TazminStalled",worker="market"}', value: 1}

  - name: late calls from before the first scrape are noticed
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_process_start_time_seconds{job="tazmin",instance="a"}', values: 0x20}
      - series: 'tazmin_event_to_call_seconds_bucket{job="tazmin",instance="a",le="10"}'
        values: 0x20
      - series: 'tazmin_event_to_call_seconds_bucket{job="tazmin",instance="a",le="30"}'
        values: 9x20
      - series: 'tazmin_event_to_call_seconds_bucket{job="tazmin",instance="a",le="+Inf"}'
        values: 9x20
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="TazminCallsLate"}', value: 1}
      - {expr: *firing, eval_time: 8m}

  - name: failures that go on are noticed whatever the count was at first, and through a restart
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_mqtt_failures_total{job="tazmin",instance="a"}', values: 50+7x5 7+7x9}
      - series: 'tazmin_feed_failures_total{job="tazmin",instance="a",exchange="TSE",cause="forbidden"}'
        values: 50+1x5 1+1x9
    promql_expr_test:
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="TazminMqttFailing"}', value: 1}
          - {labels: '{alertname="TazminFeedFailing"}', value: 1}

  - name: daemons that discovery drops are down, though a feed answers
    interval: 1m
    input_series:
      - {series: 'up{job="tazmin",instance="a"}', values: 1x4 stale}
      - {series: 'tazmin_input_records_total{job="tazmin",instance="a"}', values: 0x4 stale}
      - series: 'tazmin_worker_running{job="tazmin",instance="a",worker="market"}'
        values: 1x4 stale
      - {series: 'up{job="tazmin",instance="f"}', values: 1x20}
      - {series: 'tazmin_feed_series{job="tazmin",instance="f",exchange="TSE"}', values: 9x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m}
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="TazminDown"}', value: 1}

  - name: a feed that discovery drops is missed
    interval: 1m
    input_series:
      - *up
      - series: 'tazmin_feed_market_open{job="tazmin",instance="f",exchange="TSE"}'
        values: 0x4 stale
    promql_expr_test:
      - {expr: *firing, eval_time: 8m}
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="TazminFeedGone"}', value: 1}

  - name: the ledger and MQTT that went with the last gateway are missed
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_input_records_total{job="tazmin",instance="a"}', values: 0x9}
      - {series: 'tazmin_worker_running{job="tazmin",instance="a",worker="market"}', values: 1x9}
      - {series: 'tazmin_ledger_partitions{job="tazmin",instance="b"}', values: 1x2 stale}
      - series: 'tazmin_worker_running{job="tazmin",instance="b",worker="ledger-0"}'
        values: 1x2 stale
      - {series: 'tazmin_mqtt_connected{job="tazmin",instance="b"}', values: 1x2 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m}
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="TazminLedgerStopped"}', value: 1}
          - {labels: '{alertname="TazminMqttDown"}', value: 1}

  - name: a gateway that is restarted without MQTT raises nothing
    interval: 1m
    input_series:
      - *up
      - {series: 'tazmin_input_records_total{job="tazmin",instance="a"}', values: 0x9}
      - {series: 'tazmin_worker_running{job="tazmin",instance="a",worker="market"}', values: 1x9}
      - {series: 'tazmin_ledger_partitions{job="tazmin",instance="a"}', values: 1x9}
      - {series: 'tazmin_worker_running{job="tazmin",instance="a",worker="ledger-0"}', values: 1x9}
      - {series: 'tazmin_mqtt_connected{job="tazmin",instance="a"}', values: 1x2 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 8m}

  - name: work that is handed to a standby raises nothing
    interval: 1m
    input_series:
      - *up
      - {series: 'up{job="tazmin",instance="b"}', values: 1x9}
      - {series: 'tazmin_input_records_total{job="tazmin",instance="a"}', values: 0+900x4 stale}
      - series: 'tazmin_worker_running{job="tazmin",instance="a",worker="market"}'
        values: 1x4 stale
      - series: 'tazmin_lag_records{job="tazmin",instance="a",worker="market"}'
        values: 900x4 stale
      - series: 'tazmin_commit_duration_seconds_count{job="tazmin",instance="a",worker="market"}'
        values: 0+200x4 stale
      - {series: 'tazmin_input_records_total{job="tazmin",instance="b"}', values: 0x4 900+900x4}
      - series: 'tazmin_component_ready{job="tazmin",instance="b",component="market"}'
        values: 1x9
      - series: 'tazmin_worker_running{job="tazmin",instance="b",worker="market"}'
        values: 0x4 1x4
      - {series: 'tazmin_lag_records{job="tazmin",instance="b",worker="market"}', values: _x5 900x4}
      - series: 'tazmin_commit_duration_seconds_count{job="tazmin",instance="b",worker="market"}'
        values: _x5 90+200x4
    promql_expr_test:
      - {expr: *firing, eval_time: 5m}
      - {expr: *firing, eval_time: 6m}
      - {expr: *firing, eval_time: 7m}
      - {expr: *firing, eval_time: 9m}
