title: Secure answer, ringing at once and an assisting resource, between two UPT users
about: >
  Somebody answers one of Carol's phones and hangs up at the prompt, so the other rings again.
dialect: itu-cs3
config:
  scf:
    assist: {address: 442079460999}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [follow_on]
    credit: {limit: 2}
  - number: +878 10 555 0101
    pin: 7305
    features: [secure_answer, multiple_terminals]
    ringing: simultaneous
    registrations: [{kind: incoming, terminals: [Carol, Mobile]}]

phones:
  Hotel: +44 20 7946 0789
  Mobile: +44 7700 900123
  Carol: +44 20 7946 0654

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 3#
  - Hotel keys 00878 10 555 0101#
  - Carol rings from +878 10 555 0100
  - Mobile rings
  - Carol answers
  - Mobile is released
  - Carol hears enter-answer-pin
  - Carol hangs up
  - Mobile rings
  - not: Hotel is connected
  - Mobile answers
  - Mobile keys 7305#
  - Hotel is connected to Mobile
  - wait 2m
  - Mobile is released
  - Hotel hears credit-used-up
  - Hotel hears enter-next-destination
  - Hotel hangs up

records:
  - {leg: outgoing, charged_number: +878 10 555 0100, terminal: Mobile, duration: 2m, charge: 2}
