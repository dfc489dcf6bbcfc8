# A drain takes one pod of a kind at a time.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: sigtran-gw}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: sigtran-gw}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: sccp}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: sccp}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: tcap}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: tcap}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: scf}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: scf}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: upt-logic}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: upt-logic}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: sdf}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: sdf}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: isup}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: isup}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: border}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: border}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: admin}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: admin}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: nats}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app.kubernetes.io/name: nats}}}
