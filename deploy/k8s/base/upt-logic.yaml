apiVersion: apps/v1
kind: Deployment
metadata:
  name: upt-logic
  labels: {app.kubernetes.io/component: service}
spec:
  selector: {matchLabels: {app.kubernetes.io/name: upt-logic}}
  template:
    metadata: {labels: {app.kubernetes.io/name: upt-logic}}
    spec:
      containers:
        - name: chappe
          args: [serve, upt-logic]
          resources: {requests: {cpu: 100m, memory: 64Mi}, limits: {memory: 1Gi}}
      volumes:
        - {name: bus, secret: {secretName: bus-upt-logic, defaultMode: 288}}
