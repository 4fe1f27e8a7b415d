apiVersion: apps/v1
kind: Deployment
metadata:
  name: replanner
spec:
  replicas: 2
  # An old release stops at a new one's records, so they must not run side by side. Events wait in Kafka.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: replanner}
  template:
    metadata:
      labels: {app.kubernetes.io/name: replanner}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      # Otherwise the Service would set REPLANNER_PORT to tcp://..., which `serve` takes for its --port.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: replanner}
      containers:
        - name: worker
          image: replanner
          args: [serve]
          envFrom:
            - configMapRef: {name: replanner}
            # For REPLANNER_SASL_PASSWORD.
            - secretRef: {name: replanner, optional: true}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
