# Unit tests for alerts.yml. Run them with: promtool test rules alerts_test.yml
rule_files: [alerts.yml]

tests:
  - name: A finding's alert keeps firing while its worker is away, and resolves when the finding is closed
    interval: 1m
    input_series:
      - series: gustline_open_findings{turbine="T1", monitor="condition", severity="warning"}
        values: 1 1 stale _x17 1 1 stale
      - series: gustline_open_findings{turbine="T2", monitor="condition", severity="info"}
        values: 1x30
      - series: gustline_monitor_activity{turbine="T1", monitor="condition", activity="watching"}
        values: 1 1 stale _x17 1x10
    promql_expr_test:
      - expr: count by (turbine) (ALERTS{alertname="GustlineFinding", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{turbine="T1"}', value: 1}]
      - expr: ALERTS{alertname="GustlineFinding"}
        eval_time: 24m
        exp_samples: []

  - name: A finding is one alert through its revisions, and has its latest sentence and its link while the worker is away
    interval: 1m
    input_series:
      - series: gustline_finding_revision{turbine="T1", monitor="condition", severity="warning", finding="ab", summary="Hot."}
        values: 1x5 stale
      - series: gustline_finding_revision{turbine="T1", monitor="condition", severity="warning", finding="ab", summary="Hotter."}
        values: _x6 2x4 stale
      - series: gustline_open_findings{turbine="T1", monitor="condition", severity="warning"}
        values: 1x10 stale
      - series: gustline_monitor_activity{turbine="T1", monitor="condition", activity="watching"}
        values: 1x10 stale
      - series: gustline_page_info{url="https://wind.example.org"}
        values: 1x10 stale
    alert_rule_test:
      - alertname: GustlineFinding
        eval_time: 3m
        exp_alerts:
          - exp_labels: &finding {turbine: T1, monitor: condition, severity: warning, finding: ab}
            exp_annotations:
              summary: "T1: Hot."
              description: The live page has the finding's charts, and says what to check.
              url: https://wind.example.org/finding?id=ab
      - alertname: GustlineFinding
        eval_time: 40m
        exp_alerts:
          - exp_labels: *finding
            exp_annotations:
              summary: "T1: Hotter."
              description: The live page has the finding's charts, and says what to check.
              url: https://wind.example.org/finding?id=ab

  - name: The farm is silent when most of its turbines are, and says whether its bridges are the cause
    interval: 1m
    input_series:
      - {series: 'gustline_last_sample_timestamp_seconds{turbine="T1", topic="scada"}', values: 1x60}
      - {series: 'gustline_last_sample_timestamp_seconds{turbine="T2", topic="scada"}', values: 1x60}
      - {series: 'gustline_last_sample_timestamp_seconds{turbine="T3", topic="scada"}', values: 1x60}
      - {series: 'gustline_last_sample_timestamp_seconds{turbine="T4", topic="scada"}', values: 1x60}
      - {series: 'gustline_last_sample_timestamp_seconds{turbine="T1", topic="rig"}', values: 1x60}
      - {series: 'gustline_turbine_silent{turbine="T1", topic="rig"}', values: 1x60}
      - {series: 'gustline_turbine_silent{turbine="T1", topic="scada"}', values: 1x60}
      - {series: 'gustline_turbine_silent{turbine="T2", topic="scada"}', values: 1x60}
      - {series: 'gustline_turbine_silent{turbine="T3", topic="scada"}', values: _x10 1x50}
      - {series: 'gustline_bridge_source_up{job="gustline-bridge", instance="a"}', values: 0x60}
      - {series: 'gustline_bridge_source_up{job="gustline-bridge", instance="b"}', values: 1x30 0x30}
    promql_expr_test:
      - expr: ALERTS{alertname="GustlineFarmSilent"}
        eval_time: 9m
        exp_samples: []
      - expr: count by (topic, bridges) (ALERTS{alertname="GustlineFarmSilent", alertstate="firing"})
        eval_time: 13m
        exp_samples: [{labels: '{topic="scada", bridges="not the cause"}', value: 1}]
      - expr: count by (topic, bridges) (ALERTS{alertname="GustlineFarmSilent", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{topic="scada", bridges="cut off"}', value: 1}]

  - name: A backlog on the daily topic is lag, but the burst at midnight is not
    interval: 1m
    input_series:
      - {series: 'gustline_lag_messages{topic="daily", partition="0"}', values: 2000x3 0x6 2000x20}
    promql_expr_test:
      - expr: ALERTS{alertname="GustlineLag", alertstate="firing"}
        eval_time: 15m
        exp_samples: []
      - expr: count by (topic) (ALERTS{alertname="GustlineLag", alertstate="firing"})
        eval_time: 25m
        exp_samples: [{labels: '{topic="daily"}', value: 1}]

  - name: Each other rule fires on its cause, and not before
    interval: 1m
    input_series:
      - {series: 'up{job="gustline-worker", instance="w"}', values: 1x30 0x30}
      - {series: 'gustline_turbine_silent{turbine="T1", topic="scada"}', values: _x30 1x30}
      - {series: 'gustline_turbine_discarding{turbine="T1", topic="scada", reason="late"}', values: _x30 1x30}
      - {series: 'gustline_monitor_activity{turbine="T1", monitor="control", activity="set-aside"}', values: _x30 1x30}
      - {series: 'gustline_messages_total{topic="scada"}', values: 0+600x60}
      - {series: 'gustline_lag_messages{topic="scada", partition="0"}', values: 1000x30 5000x30}
      - {series: 'gustline_expired_messages_total{topic="scada"}', values: _x30 5000x30}
      - {series: 'gustline_dead_letters_total{reason="time"}', values: 4x40 5x20}
      - {series: 'gustline_bridge_kafka_up{job="gustline-bridge", instance="b"}', values: 1x60}
      - {series: 'gustline_bridge_source_up{job="gustline-bridge", instance="b"}', values: 1x30 0x30}
    promql_expr_test:
      - expr: ALERTS
        eval_time: 29m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 45m
        exp_samples:
          - {labels: '{alertname="GustlineWorkerDown"}', value: 1}
          - {labels: '{alertname="GustlineTurbineSilent"}', value: 1}
          - {labels: '{alertname="GustlineRowsDiscarded"}', value: 1}
          - {labels: '{alertname="GustlineMonitorSetAside"}', value: 1}
          - {labels: '{alertname="GustlineLag"}', value: 1}
          - {labels: '{alertname="GustlineMessagesLost"}', value: 1}
          - {labels: '{alertname="GustlineDeadLetters"}', value: 1}
          - {labels: '{alertname="GustlineBridgeCutOff"}', value: 1}

  - name: A worker that was never scraped is down
    interval: 1m
    alert_rule_test:
      - alertname: GustlineWorkerDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: gustline-worker, severity: critical}
            exp_annotations: {summary: A worker does not answer.}
