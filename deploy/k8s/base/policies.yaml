# Nothing passes but DNS, and what the other policies open.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: closed}
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  egress:
    - to: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: kube-system}}}]
      ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: services}
spec:
  podSelector: {matchLabels: {app.kubernetes.io/component: service}}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{namespaceSelector: {matchLabels: {chappe/monitoring: "true"}}}]
      ports: [{port: 9470}]
  egress:
    - to: [{podSelector: {matchLabels: {app.kubernetes.io/name: nats}}}]
      ports: [{port: 4222}]
    - to: [{podSelector: {matchLabels: {app.kubernetes.io/name: jaeger}}}]
      ports: [{port: 4317}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: nats}
spec:
  podSelector: {matchLabels: {app.kubernetes.io/name: nats}}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{podSelector: {matchLabels: {app.kubernetes.io/component: service}}}]
      ports: [{port: 4222}]
    - from: [{podSelector: {matchLabels: {app.kubernetes.io/name: nats}}}]
      ports: [{port: 6222}]
  egress:
    - to: [{podSelector: {matchLabels: {app.kubernetes.io/name: nats}}}]
      ports: [{port: 6222}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: jaeger}
spec:
  podSelector: {matchLabels: {app.kubernetes.io/name: jaeger}}
  policyTypes: [Ingress]
  ingress:
    - from: [{podSelector: {matchLabels: {app.kubernetes.io/component: service}}}]
      ports: [{port: 4317}]
    - from: [{namespaceSelector: {matchLabels: {chappe/monitoring: "true"}}}]
      ports: [{port: 16686}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: admin}
spec:
  podSelector: {matchLabels: {app.kubernetes.io/name: admin}}
  policyTypes: [Ingress]
  ingress:
    - from: [{namespaceSelector: {matchLabels: {chappe/admin: "true"}}}]
      ports: [{port: 7470}]
---
# Put your signalling network in place of 192.0.2.0/24.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: signalling}
spec:
  podSelector: {matchLabels: {app.kubernetes.io/name: sigtran-gw}}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{ipBlock: {cidr: 192.0.2.0/24}}]
      ports: [{port: 2905, protocol: SCTP}, {port: 2905, protocol: TCP}]
  egress:
    - to: [{ipBlock: {cidr: 192.0.2.0/24}}]
