apiVersion: 1
providers:
  - name: Gustline
    folder: Gustline
    type: file
    options:
      path: /etc/grafana/dashboards
