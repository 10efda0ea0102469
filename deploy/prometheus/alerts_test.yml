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
