# Passwords go in a Secret named gustline, under the names of their environment variables.
apiVersion: v1
kind: ConfigMap
metadata:
  name: gustline
data:
  broker: kafka:9092
  farm.toml: |
    name = "farm"
