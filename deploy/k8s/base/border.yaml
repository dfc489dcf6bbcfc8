# The door opens only where the configuration has partners.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: border
  labels: {app.kubernetes.io/component: service}
spec:
  # Partners need time to reach the new door before the old one closes.
  minReadySeconds: 15
  selector: {matchLabels: {app.kubernetes.io/name: border}}
  template:
    metadata: {labels: {app.kubernetes.io/name: border}}
    spec:
      containers:
        - name: chappe
          args: [serve, border]
          resources: {requests: {cpu: 50m, memory: 64Mi}, limits: {memory: 1Gi}}
          ports: [{name: door, containerPort: 7480}]
          volumeMounts:
            - {name: border, mountPath: /etc/chappe/border, readOnly: true}
      volumes:
        - {name: bus, secret: {secretName: bus-border, defaultMode: 288}}
        - {name: border, secret: {secretName: border, defaultMode: 288}}
---
apiVersion: v1
kind: Service
metadata: {name: border}
spec:
  selector: {app.kubernetes.io/name: border}
  ports: [{name: door, port: 7480}]
