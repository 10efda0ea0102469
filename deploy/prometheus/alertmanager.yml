route:
  receiver: operators
  group_by: [alertname, turbine]
  repeat_interval: 24h

receivers:
  - name: operators
    # Nothing is sent until this receiver has an address:
    # webhook_configs:
    #   - url: http://HOST:PORT/alerts

inhibit_rules:
  - source_matchers: ['alertname="GustlineWorkerDown"']
    target_matchers: ['alertname=~"GustlineTurbineSilent|GustlineLag"']
