title: A number that is nobody's sounds like a wrong PIN
dialect: itu-cs3
config:
  sdf: {max_failures: 100}    # an unknown number locks too, and its count outlasts a run
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    language: fr
  - {number: +878 10 555 0200, pin: 7395, suspended: true}
phones:
  Hotel: +44 20 7946 0789
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878
  - Hotel keys 878 10 555 0199#
  - Hotel hears enter-pin
  - Hotel keys 4821#
  - Hotel hears not-recognised
  - Hotel keys *#
  - Hotel hears enter-identity
  - Hotel keys 00 878 10 555 0100#
  - Hotel keys 4821#
  - Hotel hears menu in fr
  - note: Bob has chosen French.
  - Hotel hangs up
  - Hotel dials *877*878105550100*4821
  - Hotel is released cause 1
  - Hotel dials *878*878105550200*7395
  - Hotel hears suspended
  - Hotel is released cause 21
