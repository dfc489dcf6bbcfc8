title: The SDF fails in the middle of a registration
dialect: etsi-cs1
subscribers:
  - number: +878 10 555 0100
    pin: 4821
phones:
  Hotel: +44 20 7946 0789
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel keys 1
  - Hotel hears enter-limits
  - SDF stops
  - Hotel keys 0#
  - Hotel hears please-wait
  - Hotel hears unavailable
  - Hotel is released cause 41
  - Hotel dials *878
  - Hotel hears enter-identity
  - Hotel keys 878 10 555 0100*4821#
  - Hotel hears unavailable
  - Hotel is released cause 41
  - SDF starts
  - +878 10 555 0100 is not registered
