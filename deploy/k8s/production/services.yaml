- {op: replace, path: /spec/replicas, value: 2}
# Two replicas on one node would die together.
- {op: test, path: /spec/template/spec/topologySpreadConstraints/0/topologyKey, value: kubernetes.io/hostname}
- {op: replace, path: /spec/template/spec/topologySpreadConstraints/0/whenUnsatisfiable, value: DoNotSchedule}
