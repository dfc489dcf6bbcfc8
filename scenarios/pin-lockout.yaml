title: Three wrong PINs lock Bob out, until he keys his unblocking PIN
dialect: etsi-cs1
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    unblocking_pin: 50617283
phones:
  Hotel: +44 20 7946 0789
  Police: 999
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100
  - Hotel hears enter-pin
  - Hotel keys 1111#
  - Hotel hears not-recognised
  - Hotel keys 2222#
  - Hotel hears not-recognised
  - Hotel keys 3333#
  - Hotel hears enter-unblocking-pin
  - +878 10 555 0100 is locked
  - Hotel keys *#
  - Hotel hears locked
  - Hotel is released cause 21
  - Hotel dials *878*878105550100*4821
  - Hotel hears enter-unblocking-pin
  - note: Even the right PIN is refused now.
  - Hotel keys 999#
  - Police rings
  - note: An emergency number goes through all the same.
  - Hotel hangs up
  - Hotel dials *878*878105550100*4821
  - Hotel keys 50617283#
  - Hotel hears unblocked
  - Hotel hears enter-new-pin
  - Hotel keys 9157#
  - Hotel hears repeat-new-pin
  - Hotel keys 9157#
  - Hotel hears pin-changed
  - Hotel hears menu
  - +878 10 555 0100 is not locked
  - Hotel hangs up
  - Hotel dials *878*878105550100*9157
  - Hotel hears menu
  - Hotel hangs up
