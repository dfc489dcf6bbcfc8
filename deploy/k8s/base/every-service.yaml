apiVersion: apps/v1
kind: Deployment
metadata: {name: any}
spec:
  replicas: 1
  template:
    metadata:
      labels: {app.kubernetes.io/component: service}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9470"}
    spec:
      terminationGracePeriodSeconds: 60
      containers:
        - name: chappe
          image: chappe:dev
          env:
            - {name: CHAPPE_CONFIG, value: /etc/chappe/config/chappe.yaml}
            - {name: CHAPPE_METRICS, value: "0.0.0.0:9470"}
            - {name: GOMEMLIMIT, valueFrom: {resourceFieldRef: {resource: limits.memory}}}
          ports: [{name: metrics, containerPort: 9470, protocol: TCP}]
          # Ten minutes, for NATS to come and the SDF to load.
          startupProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 300}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 5, timeoutSeconds: 5, failureThreshold: 3}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 2}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/chappe/config, readOnly: true}
            - {name: bus, mountPath: /etc/chappe/bus, readOnly: true}
      volumes:
        - {name: config, configMap: {name: chappe}}
