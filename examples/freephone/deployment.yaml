# Copy this into an overlay of deploy/k8s, list it under resources, and run: chappe secrets OVERLAY/secrets --logic freephone
apiVersion: apps/v1
kind: Deployment
metadata: {name: freephone}
spec:
  replicas: 2
  selector: {matchLabels: {app.kubernetes.io/name: freephone}}
  template:
    metadata:
      # The network policies let a "service" reach NATS and Jaeger.
      labels: {app.kubernetes.io/name: freephone, app.kubernetes.io/component: service}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: logic
          image: registry.example/freephone:dev
          env:
            - {name: CHAPPE_CONFIG, value: /etc/chappe/config/chappe.yaml}
            - {name: CHAPPE_METRICS, value: "0.0.0.0:9470"}
          ports: [{name: metrics, containerPort: 9470, protocol: TCP}]
          startupProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 300}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, timeoutSeconds: 2}
          resources: {requests: {cpu: 100m, memory: 64Mi}, limits: {memory: 512Mi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: config, mountPath: /etc/chappe/config, readOnly: true}
            - {name: bus, mountPath: /etc/chappe/bus, readOnly: true}
      volumes:
        - {name: config, configMap: {name: chappe}}
        - {name: bus, secret: {secretName: bus-freephone, defaultMode: 288}}
