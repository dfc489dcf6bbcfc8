title: A record waits for the SDF to come back

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    registrations: [{kind: incoming, terminals: [Hotel]}]

phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Hotel rings
  - Hotel answers
  - SDF stops
  - wait 30s
  - Alice hangs up
  - Hotel is released cause 16
  - Alice dials +878 10 555 0100
  - Alice hears unavailable
  - Alice is released cause 41
  - wait 5m
  - SDF starts
  - wait 2m

records:
  - {leg: incoming, charged_number: Alice, terminal: Hotel, duration: 30s}
