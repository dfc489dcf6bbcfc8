title: A mobile has no area, so its freephone call goes to the call centre at any hour
phones:
  Alice: +44 7700 900456
  Centre: +44 20 7946 0002
triggers:
  - {prefix: +44 808, service_key: 8}
steps:
  - Alice dials +44 808 157 0100
  - SCP sends Connect to Centre
  - Centre rings from Alice
  - Centre answers
  - Alice is connected to Centre
  - Alice hangs up
