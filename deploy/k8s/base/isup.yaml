apiVersion: apps/v1
kind: Deployment
metadata:
  name: isup
  labels: {app.kubernetes.io/component: service}
spec:
  selector: {matchLabels: {app.kubernetes.io/name: isup}}
  template:
    metadata: {labels: {app.kubernetes.io/name: isup}}
    spec:
      containers:
        - name: chappe
          args: [serve, isup]
          resources: {requests: {cpu: 50m, memory: 64Mi}, limits: {memory: 1Gi}}
      volumes:
        - {name: bus, secret: {secretName: bus-isup, defaultMode: 288}}
