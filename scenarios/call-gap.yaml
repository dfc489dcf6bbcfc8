title: In an overload the switch holds calls back
about: >
  Chappe finds its own limit, but here it is set to one call a second so that two callers are too many.
  The call over the limit is refused with a CallGap, after which the switch stops such calls itself.
config:
  overload: {max_rate: 1}
  upt:
    line_trigger: {manage: false}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Bob

phones:
  Alice: +44 20 7946 0456
  Carol: +44 20 7946 0789
  Bob: +44 20 7946 0123
  Hotel: +44 20 7946 0321
  Police: 999

triggers:
  - prefix: +878
  - {line: Hotel, at: collectedInfo, service_key: 878}

steps:
  - Alice dials +878 10 555 0100
  - SCP sends Connect to +44 20 7946 0123
  - Bob rings
  - Alice hangs up
  - Carol dials +878 10 555 0100
  - SCP sends CallGap
  - SCP sends ReleaseCall
  - Carol is released cause 42
  - note: The next call to a personal number does not reach Chappe at all.
  - Alice dials +878 10 555 0100
  - switch gaps the call
  - Alice is released cause 42
  - note: An emergency call is neither gapped nor refused.
  - Hotel dials 999
  - SCP sends Continue
  - Police rings
  - Hotel hangs up
  - wait 3s
  - note: The gap has ended by itself.
  - Carol dials +878 10 555 0100
  - Bob rings
  - Carol hangs up
