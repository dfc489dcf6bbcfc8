title: A switch that cannot keep the caller apart does not ring a secured phone
about: >
  In CAP and CS-1 the caller would be through at the answer, to anybody. Bob counts as unreachable instead.
dialect: cap-v2

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Office
    features: [secure_answer]
  - number: +878 10 555 0101
    pin: 7305
    terminal: Carol
    features: [secure_answer, forwarding]
    forwarding: {unreachable: Mobile}

phones:
  Alice: +44 20 7946 0456
  Office: +44 20 7946 0321
  Mobile: +44 7700 900123
  Carol: +44 20 7946 0654

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - not: Office rings
  - Alice is released cause 20
  - Alice dials +878 10 555 0101
  - Mobile rings
  - not: Carol rings
  - Alice hangs up

records: []
