apiVersion: apps/v1
kind: Deployment
metadata: {name: any}
spec:
  template:
    spec:
      containers:
        - name: chappe
          resources: {requests: {cpu: 500m, memory: 1Gi}}
