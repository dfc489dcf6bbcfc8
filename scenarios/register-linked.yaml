title: A linked registration ends only as a whole
dialect: itu-cs2
subscribers:
  - number: +878 10 555 0100
    pin: 4821
phones:
  Hotel: +44 20 7946 0789
triggers:
  - prefix: "*87"
  - prefix: +878
  - {line: each, at: collectedInfo, armed: false, service_key: 878}
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 14#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Hotel hears registered
  - +878 10 555 0100 is registered at Hotel for linked
  - Hotel has a trigger
  - Hotel keys 21#
  - Hotel keys 1
  - Hotel hears linked
  - +878 10 555 0100 is registered at Hotel for linked
  - Hotel keys 24#
  - Hotel keys 1
  - Hotel hears deregistered
  - +878 10 555 0100 is not registered
  - Hotel has no trigger
  - Hotel keys 13#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Hotel hears registered
  - note: One for all calls can lose either half.
  - Hotel keys 22#
  - Hotel keys 1
  - Hotel hears deregistered
  - +878 10 555 0100 is registered at Hotel for incoming
  - +878 10 555 0100 is not registered for outgoing
  - Hotel has no trigger
  - Hotel keys 23#
  - Hotel keys 1
  - Hotel hears deregistered
  - +878 10 555 0100 is not registered
  - Hotel hangs up
