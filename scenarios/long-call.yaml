title: Chappe asks the switch whether a long call is still there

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
  - wait 45m
  - SCP sends ActivityTest
  - switch sends Result
  - SCP sends ActivityTest
  - Hotel hangs up
  - Alice is released cause 16

records:
  - {leg: incoming, duration: 45m, charge: 45}
