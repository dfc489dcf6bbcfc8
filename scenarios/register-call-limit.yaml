title: Bob registers for one call only
dialect: itu-cs1
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    registration_limits: {max_calls: 3}
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Hotel: +44 20 7946 0789
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys *4*5#
  - Hotel hears limit-calls with 5
  - Hotel keys 1
  - Hotel hears over-limit
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel keys *4*1#
  - Hotel keys 1
  - Hotel hears registered
  - Hotel hangs up
  - Alice dials +878 10 555 0100
  - Hotel rings
  - Hotel answers
  - Alice hangs up
  - +878 10 555 0100 is not registered
  - Alice dials +878 10 555 0100
  - Home rings
  - Alice hangs up
