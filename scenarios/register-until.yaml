title: Bob registers until a time of day
dialect: cap-v2
start: Mon 09:30 Europe/London
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    time_zone: Europe/London
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Office: +44 20 7946 0321
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Office dials *878*878105550100*4821
  - Office hears menu
  - Office keys 11#
  - Office hears register-here
  - Office keys 1
  - Office hears enter-limits
  - Office keys *2*2500#
  - Office hears not-understood
  - Office keys *2*1730#
  - Office hears limit-until
  - Office keys 1
  - Office hears registered
  - Office hangs up
  - wait 7h50m
  - Alice dials +878 10 555 0100
  - Office rings
  - Alice hangs up
  - wait 15m
  - +878 10 555 0100 is not registered
  - Alice dials +878 10 555 0100
  - Home rings
  - Alice hangs up
