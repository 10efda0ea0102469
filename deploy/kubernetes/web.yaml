apiVersion: apps/v1
kind: Deployment
metadata:
  name: gustline-web
spec:
  replicas: 1
  selector:
    matchLabels: {app: gustline-web}
  template:
    metadata:
      labels: {app: gustline-web}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: web
          image: gustline:0.1.0
          args: [web, --host, 0.0.0.0, --config, /etc/gustline/farm.toml]
          env:
            - name: GUSTLINE_BROKER
              valueFrom:
                configMapKeyRef: {name: gustline, key: broker}
          envFrom:
            - secretRef: {name: gustline, optional: true}
          ports:
            - {name: http, containerPort: 8080}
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
            requests: {cpu: 100m, memory: 768Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: farm, mountPath: /etc/gustline, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: farm
          configMap: {name: gustline}
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: gustline-web
spec:
  selector: {app: gustline-web}
  ports:
    - {name: http, port: 8080, targetPort: http}
