title: A switch asks and reports with an operation for each detection point
dialect: itu-cs2
dp_specific: true

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [multiple_terminals]
    registrations: [{kind: incoming, terminals: [Home, Mobile]}]

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Mobile: +44 7700 900123

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - switch sends AnalysedInformation
  - Home rings
  - Home does not answer
  - switch sends ONoAnswer
  - Mobile rings
  - Mobile answers
  - switch sends OAnswer
  - wait 30s
  - Mobile hangs up
  - switch sends ODisconnect

records:
  - {leg: incoming, terminal: Mobile, duration: 30s}
