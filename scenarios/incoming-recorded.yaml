title: A call is followed to its end, and leaves one record
about: >
  With record_all, Chappe arms the events of every call to a personal number, and charges the caller for it.
config:
  upt:
    calls: {record_all: true}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - SCP sends RequestReportBCSMEvent
  - SCP sends Connect to +44 20 7946 0123
  - Home rings
  - Home answers
  - switch sends EventReportBCSM oAnswer
  - wait 90s
  - Alice hangs up
  - switch sends EventReportBCSM oDisconnect
  - Home is released cause 16
  - Alice dials +878 10 555 0100
  - Home rings
  - Alice hangs up
  - note: A call that nobody answers leaves no record.

records:
  - {leg: incoming, charged_number: Alice, terminal: Home, duration: 90s, charge: 2, cause: 16}
