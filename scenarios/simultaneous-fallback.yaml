title: A CS-1 switch cannot ring phones at once, so they ring in turn

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [multiple_terminals]
    ringing: simultaneous
    registrations: [{kind: incoming, terminals: [Home, Mobile]}]

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Mobile: +44 7700 900123

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Home rings
  - not: Mobile rings
  - Home does not answer
  - Mobile rings
  - Mobile answers
  - wait 30s
  - Alice hangs up

records:
  - {leg: incoming, terminal: Mobile, duration: 30s}
