title: A line's owner clears it, and then makes it exempt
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
  - Hotel keys 13#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Hotel hangs up
  - Hotel has a trigger
  - Hotel dials *870
  - Hotel hears owner-menu with 1
  - Hotel keys 1
  - Hotel hears line-cleared
  - Hotel is released cause 16
  - +878 10 555 0100 is not registered
  - Hotel has no trigger
  - Hotel is not exempt
  - Hotel dials *870
  - Hotel hears owner-menu with 0
  - Hotel keys 2
  - Hotel hears owner-exempt
  - Hotel is released cause 16
  - Hotel is exempt
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Hotel hears line-exempt
  - Hotel hangs up
  - +878 10 555 0100 is not registered
