title: An ActivityTest finds the switch gone, and the record ends when it was last heard
config:
  scf:
    services: [{logic: upt-logic, activity_test: 1m}]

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
  - wait 150s
  - SCP sends ActivityTest
  - SCP sends ActivityTest
  - switch will lose ActivityTest
  - switch will lose ActivityTest
  - wait 1m
  - SCP sends Abort
  - not: Alice is released
  - Alice hangs up

  - Alice dials +878 10 555 0100
  - Hotel rings
  - Hotel answers
  - wait 90s
  - SCP sends ActivityTest
  - switch forgets its dialogues
  - wait 1m
  - Alice hangs up

records:
  - {leg: incoming, charged_number: Alice, duration: 2m, cause: 41}
  - {leg: incoming, charged_number: Alice, duration: 1m, cause: 41}
