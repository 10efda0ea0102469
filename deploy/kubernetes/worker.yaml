apiVersion: apps/v1
kind: Deployment
metadata:
  name: gustline-worker
spec:
  replicas: 2
  selector:
    matchLabels: {app: gustline-worker}
  template:
    metadata:
      labels: {app: gustline-worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: gustline:0.1.0
          args: [worker, --host, 0.0.0.0, --config, /etc/gustline/farm.toml]
          env:
            - name: GUSTLINE_BROKER
              valueFrom:
                configMapKeyRef: {name: gustline, key: broker}
          envFrom:
            - secretRef: {name: gustline, optional: true}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 10
          resources:
            requests: {cpu: 500m, memory: 768Mi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: farm, mountPath: /etc/gustline, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            - {name: tmp, mountPath: /var/cache/gustline}
      volumes:
        - name: farm
          configMap: {name: gustline}
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: gustline-worker
spec:
  # Headless, so that Prometheus finds every worker by its DNS records.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: gustline-worker}
  ports:
    - {name: http, port: 9464, targetPort: http}
