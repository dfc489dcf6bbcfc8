title: Without a registration, the time of day chooses Bob's phone
about: >
  Bob's schedule runs on the clock of Paris, where it is an hour later than in London.
start: Fri 16:30 Europe/London

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    time_zone: Europe/Paris
    scheduled_terminals:
      - {terminal: Office, weekdays: [1, 2, 3, 4, 5], start_minute: 540, end_minute: 1080}

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Office: +44 20 7946 0321
  Paris: +33 1 99 00 12 34

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - SCP sends Connect to +44 20 7946 0321, in TCAP End
  - Office rings
  - Alice hangs up
  - wait 40m
  - Alice dials +878 10 555 0100
  - Home rings
  - Alice hangs up

records: []
