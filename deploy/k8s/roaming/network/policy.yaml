# For a partner outside the cluster, add its ipBlock to both lists.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: border}
spec:
  podSelector: {matchLabels: {app.kubernetes.io/name: border}}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector: {matchExpressions: [{key: kubernetes.io/metadata.name, operator: In, values: [albion, gaul]}]}
          podSelector: {matchLabels: {app.kubernetes.io/name: border}}
      ports: [{port: 7480}]
  egress:
    - to:
        - namespaceSelector: {matchExpressions: [{key: kubernetes.io/metadata.name, operator: In, values: [albion, gaul]}]}
          podSelector: {matchLabels: {app.kubernetes.io/name: border}}
      ports: [{port: 7480}]
