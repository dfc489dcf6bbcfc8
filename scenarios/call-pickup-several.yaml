title: Bob picks up a call that rings on all his phones, and the next is forwarded
about: >
  The caller hears a tone while she holds.
dialect: etsi-cs2
config:
  upt:
    calls: {ringing_tone: 3, no_answer: 40s}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [call_pickup, multiple_terminals, forwarding]
    ringing: simultaneous
    forwarding: {no_answer: Carol}
    registrations: [{kind: incoming, terminals: [Home, Office]}]

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Office: +44 20 7946 0321
  Hotel: +44 20 7946 0789
  Carol: +44 20 7946 0654

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Alice dials +878 10 555 0100
  - Alice hears tone 3
  - Home rings
  - Office rings
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 4#
  - Home is released
  - Office is released
  - Alice is connected to Hotel
  - wait 30s
  - Alice hangs up
  - Hotel is released
  - Alice dials +878 10 555 0100
  - Home rings
  - Office rings
  - Home does not answer
  - Carol rings
  - Carol answers
  - wait 30s
  - Carol hangs up
  - Alice is released

records:
  - {leg: incoming, terminal: Hotel, duration: 30s}
  - {leg: incoming, terminal: Carol, duration: 30s}
  - {leg: forwarded, terminal: Carol, duration: 30s}
