route:
  receiver: operators
  group_by: [alertname, turbine]
  repeat_interval: 24h
  routes:
    # GustlineBridgeCutOff reports this outage, with its cause.
    - matchers: ['alertname="GustlineFarmSilent"', 'bridges="cut off"']
      receiver: nobody
    # Turbines fall silent one by one, over as long as their sampling interval. The wait lets GustlineFarmSilent
    # fire first, and gathers the feeds of one site.
    - matchers: ['alertname=~"GustlineTurbineSilent|GustlineFarmSilent"']
      group_by: [alertname]
      group_wait: 5m
    # These usually have one cause for many turbines, such as a gateway that repeats its values or has a wrong clock.
    - matchers: ['alertname=~"GustlineRowsDiscarded|GustlineMonitorSetAside"']
      group_by: [alertname]
    - matchers: ['alertname="GustlineFinding"', 'monitor="quality"']
      group_by: [alertname, monitor]
      group_wait: 5m

receivers:
  - name: operators
    # No notification is sent until you give this receiver an address, for example:
    # webhook_configs:
    #   - url: http://HOST:PORT/alerts
  - name: nobody

inhibit_rules:
  - source_matchers: ['alertname="GustlineWorkerDown"']
    target_matchers: ['alertname=~"GustlineTurbineSilent|GustlineFarmSilent|GustlineLag"']
  - source_matchers: ['alertname="GustlineFarmSilent"']
    target_matchers: ['alertname="GustlineTurbineSilent"']
    equal: [topic]
