title: All Bob's phones ring at once, and the first to answer gets the call
dialect: itu-cs2

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [multiple_terminals]
    ringing: simultaneous
    registrations: [{kind: incoming, terminals: [Home, Office, Mobile]}]

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Office: +44 20 7946 0321
  Mobile: +44 7700 900123

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Alice hears please-hold
  - Home rings from +44 20 7946 0456
  - Office rings
  - Mobile rings
  - Home hangs up
  - wait 15s
  - Office answers
  - Mobile is released
  - Alice is connected to Office
  - wait 30s
  - Alice hangs up
  - Office is released
  - Alice dials +878 10 555 0100
  - Home rings
  - Office rings
  - Mobile rings
  - Home does not answer
  - Alice hears called-no-answer
  - Alice is released cause 19

records:
  - {leg: incoming, charged_number: Alice, terminal: Office, duration: 30s}
