apiVersion: apps/v1
kind: Deployment
metadata:
  name: tcap
  labels: {app.kubernetes.io/component: service}
spec:
  selector: {matchLabels: {app.kubernetes.io/name: tcap}}
  template:
    metadata: {labels: {app.kubernetes.io/name: tcap}}
    spec:
      containers:
        - name: chappe
          args: [serve, tcap]
          resources: {requests: {cpu: 200m, memory: 128Mi}, limits: {memory: 2Gi}}
      volumes:
        - {name: bus, secret: {secretName: bus-tcap, defaultMode: 288}}
