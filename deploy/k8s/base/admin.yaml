apiVersion: apps/v1
kind: Deployment
metadata:
  name: admin
  labels: {app.kubernetes.io/component: service}
spec:
  selector: {matchLabels: {app.kubernetes.io/name: admin}}
  template:
    metadata: {labels: {app.kubernetes.io/name: admin}}
    spec:
      containers:
        - name: chappe
          args: [serve, admin]
          resources: {requests: {cpu: 50m, memory: 64Mi}, limits: {memory: 1Gi}}
          ports: [{name: grpc, containerPort: 7470}]
          volumeMounts:
            - {name: admin, mountPath: /etc/chappe/admin, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: bus, secret: {secretName: bus-admin, defaultMode: 288}}
        - {name: admin, secret: {secretName: admin, defaultMode: 288}}
        # A restore keeps the whole upload here before it changes anything.
        - {name: tmp, emptyDir: {sizeLimit: 16Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: admin}
spec:
  selector: {app.kubernetes.io/name: admin}
  ports: [{name: grpc, port: 7470}]
