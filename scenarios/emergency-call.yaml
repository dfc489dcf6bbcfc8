title: Emergency numbers always go through
about: >
  Bob is registered on the line, barred from calling and without credit. Then he is locked out, and then the SDF
  stops.
config:
  upt:
    line_trigger: {manage: false}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    barring: {outgoing: true}
    credit: {limit: 0}
    registrations: [{kind: outgoing, terminals: [Hotel]}]

phones:
  Home: +44 20 7946 0123
  Hotel: +44 20 7946 0789
  Police: 999

triggers:
  - prefix: +878
  - prefix: "*87"
  - {line: Hotel, at: collectedInfo, service_key: 878}

steps:
  - Hotel dials 999
  - SCP sends Continue
  - Police rings from +44 20 7946 0789
  - Hotel hangs up
  - Home dials *878*878105550100*4821
  - Home hears menu
  - Home keys 999#
  - Police rings from +44 20 7946 0123
  - Home hangs up
  - Home dials *878*878105550100*4821
  - Home hears menu
  - Home keys 3#
  - Home hears enter-destination
  - Home keys 999#
  - Police rings
  - Police answers
  - Home is connected to Police
  - Home hangs up
  - Home dials *878*878105550100
  - Home keys 1111#
  - Home keys 2222#
  - Home keys 3333#
  - +878 10 555 0100 is locked
  - Home keys 999#
  - Police rings
  - Home hangs up
  - Hotel dials 999
  - Police rings
  - Hotel hangs up
  - SDF stops
  - Hotel dials 999
  - Police rings
  - Hotel hangs up
  - Home dials *878
  - Home keys 999#
  - Police rings
  - Home hangs up
  - Home dials *879
  - Home keys 999#
  - Police rings
  - Home hangs up
  - SDF starts

records: []
