title: Bob changes his PIN
dialect: itu-cs1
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
  - Hotel keys 53#
  - Hotel hears enter-new-pin
  - Hotel keys 12#
  - Hotel hears not-understood
  - Hotel keys 602214#
  - Hotel hears repeat-new-pin
  - Hotel keys 602241#
  - Hotel hears pins-differ
  - Hotel keys 602214#
  - Hotel keys 602214#
  - Hotel hears pin-changed
  - Hotel hangs up
  - Hotel dials *878*878105550100*4821
  - Hotel hears not-recognised
  - Hotel keys 878 10 555 0100*602214#
  - Hotel hears menu
  - Hotel hangs up
