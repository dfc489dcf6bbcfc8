title: Wrong PINs count across calls, and the operator ends the lock-out
dialect: cap-v2
subscribers:
  - number: +878 10 555 0100
    pin: 4821
phones:
  Hotel: +44 20 7946 0789
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*1111
  - Hotel hears not-recognised
  - Hotel hangs up
  - Hotel dials *878*878105550100*2222
  - Hotel hears not-recognised
  - Hotel hangs up
  - Hotel dials *878*878105550100*3333
  - Hotel hears enter-unblocking-pin
  - Hotel hangs up
  - +878 10 555 0100 is locked
  - operator unblocks +878 10 555 0100
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel hangs up
