title: Calls are forwarded when Bob is busy, does not answer or cannot be reached
about: >
  Bob pays for each forwarded leg that is answered.

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Mobile
    features: [forwarding]
    forwarding: {busy: Office, no_answer: Home, unreachable: Carol, no_answer_time: 15s}

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Office: +44 20 7946 0321
  Mobile: +44 7700 900123
  Carol: +44 20 7946 0654

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Mobile rings
  - Mobile does not answer
  - Home rings from +44 20 7946 0456, for +878 10 555 0100
  - Home answers
  - wait 30s
  - Alice hangs up
  - Mobile becomes busy
  - Alice dials +878 10 555 0100
  - Office rings
  - Alice hangs up
  - Mobile becomes unreachable
  - Alice dials +878 10 555 0100
  - Carol rings
  - Carol hangs up
  - Alice is released

records:
  - {leg: incoming, charged_number: Alice, terminal: Home, duration: 30s}
  - {leg: forwarded, charged_number: +878 10 555 0100, terminal: Home, duration: 30s}
