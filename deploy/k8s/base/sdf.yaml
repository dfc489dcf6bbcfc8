# Each replica holds all subscribers in memory.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sdf
  labels: {app.kubernetes.io/component: service}
spec:
  selector: {matchLabels: {app.kubernetes.io/name: sdf}}
  template:
    metadata: {labels: {app.kubernetes.io/name: sdf}}
    spec:
      containers:
        - name: chappe
          args: [serve, sdf]
          resources: {requests: {cpu: 100m, memory: 256Mi}, limits: {memory: 2Gi}}
          volumeMounts:
            - {name: sdf, mountPath: /etc/chappe/sdf, readOnly: true}
      volumes:
        - {name: bus, secret: {secretName: bus-sdf, defaultMode: 288}}
        - {name: sdf, secret: {secretName: sdf, defaultMode: 288}}
