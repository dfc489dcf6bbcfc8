title: Wrong keys, silence and a failing resource bring a new prompt, then a polite release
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
  - Hotel keys 77#
  - Hotel hears not-understood
  - Hotel hears menu
  - Hotel stays silent
  - Hotel hears nothing-heard
  - Hotel hears menu
  - Hotel keys 78#
  - Hotel hears too-many-attempts
  - Hotel is released cause 21
  - Hotel dials *878*878105550100
  - Hotel hears enter-pin
  - SRF fails with unavailableResource
  - Hotel keys 4821#
  - switch sends Error
  - Hotel hears menu
  - Hotel hangs up
  - SRF refuses the connection
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel hangs up
