groups:
  - name: gustline-farm
    rules:
      # Each finding is one alert. Its sentence is looked up in the template and is no label of the alert, so that a
      # revision does not resolve it and fire another.
      #
      # The second clause is for workers of the first release, which only count their findings. The third keeps the
      # alert firing while no worker reports the turbine. Otherwise a worker's restart would resolve the alert for a
      # bearing that is still hot.
      - alert: GustlineFinding
        expr: |
          max by (turbine, monitor, severity, finding) (gustline_finding_revision{severity!="info"})
          or on (turbine, monitor, severity)
          max by (turbine, monitor, severity) (gustline_open_findings{severity!="info"})
          or (
            max by (turbine, monitor, severity, finding) (ALERTS{alertname="GustlineFinding"})
            unless on (turbine, monitor) gustline_monitor_activity
          )
        annotations:
          summary: >-
            {{- $series := printf "gustline_finding_revision{finding=%q}" $labels.finding -}}
            {{- $current := query (printf "topk(1, %s)" $series) -}}
            {{- with or $current (query (printf "topk(1, last_over_time(%s[1d]))" $series)) -}}
            {{ $labels.turbine }}: {{ first . | label "summary" }}
            {{- else -}}
            {{ $labels.turbine }} has an open {{ $labels.monitor }} finding.
            {{- end -}}
          description: The live page has the finding's charts, and says what to check.
          url: >-
            {{- with or (query "gustline_page_info") (query "last_over_time(gustline_page_info[1d])") -}}
            {{ first . | label "url" }}/finding?id={{ $labels.finding }}
            {{- end -}}

      # One alert for an outage of the farm, which alertmanager.yml sends in place of those of its turbines. It fires
      # sooner and resolves later than theirs. If every bridge is cut off, GustlineBridgeCutOff has the cause.
      - alert: GustlineFarmSilent
        expr: |
          count by (topic) (max by (turbine, topic) (gustline_turbine_silent)) > 1
          > count by (topic) (max by (turbine, topic) (gustline_last_sample_timestamp_seconds)) / 2
        for: 2m
        keep_firing_for: 10m
        labels:
          severity: critical
          bridges: >-
            {{- if query `max(min by (instance) ({__name__=~"up|gustline_bridge_(source|kafka)_up", job="gustline-bridge"})) == 0` -}}
            cut off
            {{- else -}}
            not the cause
            {{- end -}}
        annotations:
          summary: "Most of the farm has stopped sending usable {{ $labels.topic }} data."
          description: Check the gateway, the network and the site's power before the turbines themselves.

      - alert: GustlineTurbineSilent
        expr: max by (turbine, topic) (gustline_turbine_silent)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.turbine }} has stopped sending usable {{ $labels.topic }} data."

      - alert: GustlineRowsDiscarded
        expr: max by (turbine, topic, reason) (gustline_turbine_discarding)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.topic }} rows of {{ $labels.turbine }} are being discarded ({{ $labels.reason }})."
          description: The live page and `gustline status` give the cause and the remedy.

      - alert: GustlineMonitorSetAside
        expr: max by (turbine, monitor) (gustline_monitor_activity{activity="set-aside"})
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.monitor }} monitor has failed on {{ $labels.turbine }}. The worker's log says why."

  - name: gustline-pipeline
    rules:
      - alert: GustlineWorkerDown
        expr: up{job="gustline-worker"} == 0 or absent(up{job="gustline-worker"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A worker does not answer.

      - alert: GustlineLag
        expr: |
          sum by (topic) (gustline_lag_messages) > 120 * sum by (topic) (rate(gustline_messages_total[5m])) + 100
          or sum by (topic) (gustline_lag_messages{topic="daily"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The workers are more than two minutes behind on {{ $labels.topic }}."

      - alert: GustlineDeadLetters
        expr: sum by (reason) (increase(gustline_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Input messages are being refused ({{ $labels.reason }}). `gustline status` shows the latest cause."

      # increase() would miss this: after a long outage, a worker counts the expired messages before its first scrape.
      - alert: GustlineMessagesLost
        expr: |
          sum by (topic) (
            gustline_expired_messages_total unless gustline_expired_messages_total == gustline_expired_messages_total offset 1h
          )
        labels: {severity: critical}
        annotations:
          summary: "Messages on {{ $labels.topic }} expired before a worker read them. Raise the topic's retention."

      - alert: GustlineBridgeCutOff
        expr: min by (instance) ({__name__=~"up|gustline_bridge_(source|kafka)_up", job="gustline-bridge"}) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The bridge at {{ $labels.instance }} is down, or cannot reach its data source or Kafka."
