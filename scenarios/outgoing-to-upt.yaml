title: One UPT user calls another
about: >
  Chappe finds Carol's phone within the same dialogue. Bob pays for the call, and Carol for being abroad.

subscribers:
  - number: +878 10 555 0100
    pin: 4821
  - number: +878 10 555 0101
    pin: 7305
    registrations: [{kind: incoming, terminals: [Paris], calls: 1}]

phones:
  Hotel: +44 20 7946 0789
  Paris: +33 1 99 00 12 34

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 3#
  - Hotel keys 00878 10 555 0101#
  - Paris rings from +878 10 555 0100
  - not: switch sends InitialDP
  - Paris answers
  - wait 30s
  - Paris hangs up
  - Hotel is released cause 16
  - +878 10 555 0101 is not registered

records:
  - {leg: outgoing, charged_number: +878 10 555 0100, called_number: +878 10 555 0101, terminal: Paris}
  - {leg: roaming, charged_number: +878 10 555 0101, terminal: Paris}
