title: A registration runs out, and its trigger goes with it
dialect: etsi-cs2
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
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
  - Hotel keys *1*90#
  - Hotel hears limit-minutes with 90
  - Hotel hears confirm-limits
  - Hotel keys 1
  - Hotel hears registered
  - Hotel hangs up
  - +878 10 555 0100 is registered at Hotel for all calls
  - wait 85m
  - Hotel has a trigger
  - Alice dials +878 10 555 0100
  - Hotel rings
  - Alice hangs up
  - wait 10m
  - +878 10 555 0100 is not registered
  - Hotel has no trigger
  - Alice dials +878 10 555 0100
  - Home rings
  - Alice hangs up
