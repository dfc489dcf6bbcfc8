title: A call to a personal number finds its owner
about: >
  A personal number (+878...) belongs to a person, not to a telephone line. Alice dials Bob's.
  Her switch cannot route it, so it asks Chappe, which knows the phone that Bob uses now.

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: +44 20 7946 0123

phones:
  Alice: +44 20 7946 0456
  Bob: +44 20 7946 0123

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - switch sends InitialDP called +878 10 555 0100
  - note: The switch holds the call and asks over SS7, "Where should this go?"
  - Chappe sends Connect to +44 20 7946 0123
  - note: Chappe looks the number up and answers with Bob's present phone.
  - Bob rings from +44 20 7946 0456
  - Alice hears ringing
  - Bob answers
  - Alice is connected
  - wait 2m
  - Alice hangs up
  - Bob is released cause 16
