# A pod on the host's network has its node's address, which no pod selector matches.
# Put the addresses of your gateway nodes in place of 198.51.100.0/24.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: from-gateway-nodes}
spec:
  podSelector: {matchExpressions: [{key: app.kubernetes.io/name, operator: In, values: [nats, jaeger]}]}
  policyTypes: [Ingress]
  ingress:
    - from: [{ipBlock: {cidr: 198.51.100.0/24}}]
      ports: [{port: 4222}, {port: 4317}]
