title: A caller is held beyond Tssf, and then a tone is cancelled
dialect: etsi-cs1
config:
  scf:
    services: [{logic: tour}]

phones:
  Alice: +44 20 7946 0456
  Bob: +44 20 7946 0123

triggers:
  - {line: Alice, service_key: 2}

steps:
  - Alice dials 020 7946 0123
  - SCP sends ResetTimer
  - wait 25s
  - Alice hears tone 1
  - wait 15s
  - SCP sends Cancel
  - switch sends Error canceled
  - Bob rings
  - Alice hangs up
