title: Calls in parallel share one credit
about: >
  The first call sets five of the six units aside, so the second gets one minute, and a third nothing.

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    credit: {limit: 6}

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
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 3#
  - Hotel keys 020 7946 0456#
  - Alice rings
  - Alice answers
  - Home dials *878*878105550100*4821
  - Home hears menu
  - Home keys 3#
  - Home keys 020 7946 0654#
  - Carol rings
  - Carol answers
  - Office dials *878*878105550100*4821
  - Office hears menu
  - Office keys 3#
  - Office keys 07700 900123#
  - Office hears no-credit
  - Office hangs up
  - wait 1m
  - Carol is released
  - Home is released
  - wait 4m
  - Alice is released
  - Hotel is released
  - profile: {number: +878 10 555 0100, credit: {used: 6}}

records:
  - {leg: outgoing, terminal: Alice, duration: 5m, charge: 5}
  - {leg: outgoing, terminal: Carol, duration: 1m, charge: 1}
