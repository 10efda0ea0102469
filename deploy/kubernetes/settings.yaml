# The broker's address and the farm file, shared by the workers and the live page.
# Put passwords in a Secret named gustline, with the names of their environment variables as keys.
apiVersion: v1
kind: ConfigMap
metadata:
  name: gustline
data:
  broker: kafka:9092
  farm.toml: |
    name = "farm"
