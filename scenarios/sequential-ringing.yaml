title: Bob's phones ring one after another

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [multiple_terminals]
    registrations: [{kind: incoming, terminals: [Home, Office, Mobile]}]

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Office: {number: +44 20 7946 0321, state: busy}
  Mobile: +44 7700 900123

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Home rings
  - not: Mobile rings
  - Home does not answer
  - note: The office phone is busy, so the call goes straight on.
  - Mobile rings from +44 20 7946 0456
  - Mobile answers
  - Alice is connected to Mobile
  - wait 30s
  - Mobile hangs up
  - Alice is released cause 16

records:
  - {leg: incoming, charged_number: Alice, terminal: Mobile, duration: 30s}
