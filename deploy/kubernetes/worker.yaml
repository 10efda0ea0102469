apiVersion: apps/v1
kind: Deployment
metadata:
  name: gustline-worker
spec:
  replicas: 2
  # All workers must use the same release and farm file, so the old ones stop before the new ones start.
  strategy: {type: Recreate}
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
      # numba only uses a cache folder that is writable, so copy the image's compiled kernels to a writable volume.
      initContainers:
        - name: kernels
          image: gustline:0.1.0
          command: [cp, --recursive, /var/cache/gustline/., /kernels]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kernels, mountPath: /kernels}
      containers:
        - name: worker
          image: gustline:0.1.0
          args: [worker, --host, 0.0.0.0, --config, /etc/gustline/farm.toml]
          env:
            - name: GUSTLINE_BROKER
              valueFrom:
                configMapKeyRef: {name: gustline, key: broker}
            - {name: NUMBA_CACHE_DIR, value: /kernels}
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
            - {name: kernels, mountPath: /kernels}
      volumes:
        - name: farm
          configMap: {name: gustline}
        - name: tmp
          emptyDir: {}
        - name: kernels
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
