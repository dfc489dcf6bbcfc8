apiVersion: apps/v1
kind: StatefulSet
metadata: {name: sigtran-gw}
spec:
  template:
    spec:
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      nodeSelector: {chappe/gateway: "true"}
