title: Bob takes a line over from Carol, and then moves on
dialect: etsi-cs2
subscribers:
  - number: +878 10 555 0100
    pin: 4821
  - {number: +878 10 555 0200, pin: 7395}
phones:
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
triggers:
  - prefix: "*87"
  - prefix: +878
  - {line: each, at: collectedInfo, armed: false, service_key: 878}
steps:
  - Hotel dials *878*878105550200*7395
  - Hotel keys 12#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Hotel hears registered
  - Hotel hangs up
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 12#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Hotel hears registered
  - not: Hotel hears use-access-code
  - Hotel hangs up
  - +878 10 555 0200 is not registered
  - Hotel has a trigger
  - Office dials *878*878105550100*4821
  - Office hears menu
  - Office keys 12#
  - Office hears register-here
  - Office keys 1
  - Office hears enter-limits
  - Office keys 0#
  - Office hears registered
  - Office has a trigger
  - Hotel has no trigger
  - Office hangs up
