title: The trigger is in the called half of the call
about: >
  The switch routes the personal number to a line that stands for a gateway, and asks from there.
dialect: cap-v2

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Mobile
    features: [forwarding]
    forwarding: {no_answer: Home}

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Mobile: +44 7700 900123
  Gateway: {number: +878 10 555 0100, state: unreachable}

triggers:
  - {prefix: +878, at: termAttemptAuthorized}

steps:
  - Alice dials +878 10 555 0100
  - Mobile rings
  - Mobile does not answer
  - switch sends EventReportBCSM tNoAnswer
  - Home rings
  - Home answers
  - wait 30s
  - Alice hangs up
  - switch sends EventReportBCSM tDisconnect

records:
  - {leg: incoming, terminal: Home, duration: 30s}
  - {leg: forwarded, terminal: Home, duration: 30s}
