# It keeps the latest traces in memory. For more, point telemetry.otlp at a collector of your own.
apiVersion: apps/v1
kind: Deployment
metadata: {name: jaeger}
spec:
  replicas: 1
  selector: {matchLabels: {app.kubernetes.io/name: jaeger}}
  template:
    metadata: {labels: {app.kubernetes.io/name: jaeger}}
    spec:
      containers:
        - name: jaeger
          image: jaegertracing/all-in-one:1.75.0
          args: [--memory.max-traces=20000, "--collector.otlp.grpc.host-port=0.0.0.0:4317"]
          ports:
            - {name: otlp, containerPort: 4317}
            - {name: web, containerPort: 16686}
            - {name: health, containerPort: 14269}
          resources: {requests: {cpu: 50m, memory: 256Mi}, limits: {memory: 2Gi}}
          startupProbe: {httpGet: {path: /, port: health}, periodSeconds: 2, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /, port: health}, periodSeconds: 10, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /, port: health}, periodSeconds: 5, timeoutSeconds: 5}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata: {name: jaeger}
spec:
  selector: {app.kubernetes.io/name: jaeger}
  ports:
    - {name: otlp, port: 4317}
    - {name: web, port: 16686}
