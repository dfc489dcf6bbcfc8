title: At a phone that gives no number, Bob keys it
dialect: no-context
subscribers:
  - number: +878 10 555 0100
    pin: 4821
phones:
  Hotel: {number: +44 20 7946 0789, identity: none}
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel hears enter-terminal
  - Hotel keys 0044 20 7946 0789#
  - Hotel hears register-there with 442079460789
  - Hotel keys 1
  - Hotel keys 0#
  - Hotel hears registered
  - +878 10 555 0100 is registered at Hotel for incoming
  - Hotel keys 21#
  - Hotel hears enter-terminal-or-all
  - Hotel keys 020 7946 0456#
  - Hotel hears not-registered
  - Hotel keys 020 7946 0789#
  - Hotel hears deregister-there with 442079460789
  - Hotel keys 1
  - Hotel hears deregistered
  - +878 10 555 0100 is not registered
  - Hotel hangs up
  - Hotel dials *870
  - Hotel hears line-unknown
  - Hotel is released cause 21
