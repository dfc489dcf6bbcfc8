# All services read this file. The peers, point codes and circuits are examples.
network: {name: chappe, country_code: "44", point_code: 2000, global_title: "442079460000"}
gateway:
  listen: 0.0.0.0:2905
  # Each peer opens an association to both gateways.
  peers:
    - {name: switch, from: [192.0.2.21], point_codes: [1000]}
    - {name: exchange, from: [192.0.2.22], point_codes: [3000]}
isup:
  circuit_groups: [{name: exchange, point_code: 3000, cics: 1..31}]
  routes: [{prefix: "+49", via: [3000]}]
nats:
  url: tls://nats-0.nats:4222,tls://nats-1.nats:4222,tls://nats-2.nats:4222
  replicas: 3
  ca_file: /etc/chappe/bus/ca.crt
  cert_file: /etc/chappe/bus/tls.crt
  key_file: /etc/chappe/bus/tls.key
# With three NATS servers, a call's first answer waits for two disks.
overload: {delay: 500ms}
telemetry: {otlp: "grpc://jaeger:4317", sample_ratio: 0.001, log_format: json}
sdf: {key_file: /etc/chappe/sdf/sdf.key}
admin:
  listen: 0.0.0.0:7470
  tls: {cert_file: /etc/chappe/admin/tls.crt, key_file: /etc/chappe/admin/tls.key, client_ca_file: /etc/chappe/admin/ca.crt}
  roles: {full: [operator], read_only: [viewer]}
