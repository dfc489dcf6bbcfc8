title: Barred calls are refused, in both directions
config:
  upt:
    line_trigger: {manage: false}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    barring: {incoming: true, international: true, called_prefixes: [447], allowed_prefixes: [447700900123]}
    registrations: [{kind: outgoing, terminals: [Hotel]}]

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Hotel: +44 20 7946 0789
  Mobile: +44 7700 900123

triggers:
  - prefix: +878
  - prefix: "*87"
  - {line: Hotel, at: collectedInfo, service_key: 878}

steps:
  - Alice dials +878 10 555 0100
  - Alice is released cause 21
  - Hotel dials 0033 1 99 00 12 34
  - Hotel hears call-barred
  - Hotel is released cause 21
  - Home dials *878*878105550100*4821
  - Home hears menu
  - Home keys 3#
  - Home keys 07700 900999#
  - Home hears call-barred
  - Home hears enter-destination
  - Home keys 07700 900123#
  - Mobile rings
  - Home hangs up

records: []
