global:
  scrape_interval: 15s
  scrape_timeout: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

# The rules and dashboards rely on these job names.
scrape_configs:
  - job_name: gustline-worker
    static_configs:
      - targets: ["worker:9464"]
  - job_name: gustline-bridge
    static_configs:
      - targets: []  # List each bridge's metrics address. The systemd unit uses "127.0.0.1:9465".
