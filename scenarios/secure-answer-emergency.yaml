title: Whoever answers a secured call can key an emergency number instead
dialect: etsi-cs2

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Office
    features: [secure_answer]

phones:
  Alice: +44 20 7946 0456
  Office: +44 20 7946 0321
  Police: 999

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Office rings
  - Office answers
  - Office hears enter-answer-pin
  - Office keys 999#
  - Police rings from Office
  - Alice hears called-unreachable
  - Alice is released
  - Police answers
  - Office is connected to Police
  - wait 30m
  - not: Office is released
  - Office hangs up
  - Police is released

records: []
