title: A dialogue is aborted during the call, and the record is written all the same
about: >
  With no ActivityTest to keep it, the dialogue is given up after five quiet minutes.
config:
  scf:
    services: [{logic: upt-logic, activity_test: 0s, idle: 5m}]

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    registrations: [{kind: incoming, terminals: [Hotel]}]

phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Hotel rings
  - Hotel answers
  - wait 6m
  - SCP sends Abort
  - not: Alice is released
  - Alice hangs up

records:
  - {leg: incoming, charged_number: Alice, duration: 5m, cause: 41}
