title: Two users forward to each other, and the loop is cut
about: >
  Bob forwards everything to Carol, and she forwards to him when she is busy.

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    features: [forwarding]
    forwarding: {unconditional: +878 10 555 0101}
  - number: +878 10 555 0101
    pin: 7305
    terminal: Carol
    features: [forwarding]
    forwarding: {busy: +878 10 555 0100}
  - number: +878 10 555 0102
    pin: 9264
    terminal: +878 10 555 0102

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Carol: +44 20 7946 0654

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Carol rings for +878 10 555 0100
  - Carol answers
  - wait 30s
  - Carol hangs up
  - Carol becomes busy
  - Alice dials +878 10 555 0100
  - Alice is released cause 17
  - note: The call does not go back to Bob.
  - Alice dials +878 10 555 0102
  - Alice hears called-unreachable
  - Alice is released cause 25
  - note: This number is its own terminal.

records:
  - {leg: incoming, charged_number: Alice, terminal: Carol}
  - {leg: forwarded, charged_number: +878 10 555 0100, called_number: +878 10 555 0101, terminal: Carol}
