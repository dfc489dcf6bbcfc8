# A StatefulSet, so that a gateway comes back under its name and behind its own address.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: sigtran-gw
  labels: {app.kubernetes.io/component: service}
spec:
  serviceName: sigtran-gw
  podManagementPolicy: Parallel
  # The peers need time to bring one gateway's links up before the next is restarted.
  minReadySeconds: 15
  selector: {matchLabels: {app.kubernetes.io/name: sigtran-gw}}
  template:
    metadata: {labels: {app.kubernetes.io/name: sigtran-gw}}
    spec:
      containers:
        - name: chappe
          args: [serve, sigtran-gw]
          resources: {requests: {cpu: 100m, memory: 64Mi}, limits: {memory: 1Gi}}
          ports:
            - {name: m3ua, containerPort: 2905, protocol: SCTP}
            - {name: m3ua-tcp, containerPort: 2905, protocol: TCP}
      volumes:
        - {name: bus, secret: {secretName: bus-sigtran-gw, defaultMode: 288}}
---
apiVersion: v1
kind: Service
metadata: {name: sigtran-gw}
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: sigtran-gw}
---
# One Service for each gateway. One that spread over several would send an association's
# second path to a gateway that does not know it, and that gateway would abort it.
apiVersion: v1
kind: Service
metadata: {name: sigtran-gw-0}
spec:
  type: LoadBalancer
  selector: {statefulset.kubernetes.io/pod-name: sigtran-gw-0}
  # Peers are known by their source address.
  externalTrafficPolicy: Local
  # The gateway tells its peers in M3UA when it cannot serve; the association should stay.
  publishNotReadyAddresses: true
  # Some network plugins cannot rewrite SCTP ports.
  ports:
    - {name: m3ua, port: 2905, targetPort: 2905, protocol: SCTP}
    - {name: m3ua-tcp, port: 2905, targetPort: 2905, protocol: TCP}
