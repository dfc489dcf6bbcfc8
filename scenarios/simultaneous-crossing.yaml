title: Phones answer and hang up across the signalling, and the switch refuses to ring at once
dialect: itu-cs3

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [multiple_terminals]
    ringing: simultaneous
    registrations: [{kind: incoming, terminals: [Office, Mobile]}]

phones:
  Alice: +44 20 7946 0456
  Office: +44 20 7946 0321
  Mobile: +44 7700 900123

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Alice dials +878 10 555 0100
  - Office rings
  - Mobile rings
  - Mobile will answer just before DisconnectLeg
  - Office answers
  - Alice is connected to Office
  - Mobile is released
  - wait 10s
  - Alice hangs up

  - Alice dials +878 10 555 0100
  - Office rings
  - Mobile rings
  - Office will hang up just before MoveLeg
  - Office answers
  - switch refuses MoveLeg
  - Mobile rings
  - Mobile answers
  - Alice is connected to Mobile
  - wait 20s
  - Alice hangs up

  - switch will refuse InitiateCallAttempt
  - switch will refuse InitiateCallAttempt
  - Alice dials +878 10 555 0100
  - Office rings
  - not: Mobile rings
  - Office does not answer
  - Mobile rings
  - Mobile answers
  - Alice is connected to Mobile
  - wait 30s
  - Alice hangs up

records:
  - {leg: incoming, terminal: Office, duration: 10s}
  - {leg: incoming, terminal: Mobile, duration: 20s}
  - {leg: incoming, terminal: Mobile, duration: 30s}
