route:
  receiver: operators
  group_by: [alertname, turbine]
  repeat_interval: 24h

receivers:
  - name: operators
    # No notification is sent until you give this receiver an address, for example:
    # webhook_configs:
    #   - url: http://HOST:PORT/alerts

inhibit_rules:
  - source_matchers: ['alertname="GustlineWorkerDown"']
    target_matchers: ['alertname=~"GustlineTurbineSilent|GustlineLag"']
