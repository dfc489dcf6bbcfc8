title: From home, Bob registers at the office he is going to
about: >-
  The registration starts in half an hour, so that nobody calls at his expense before he arrives (Q.1542
  §7.2.7).
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    features: [remote_registration]
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Office: +44 20 7946 0321
triggers:
  - prefix: "*87"
  - prefix: +878
  - {line: each, at: collectedInfo, armed: false, service_key: 878}
steps:
  - Home dials *878*878105550100*4821
  - Home hears menu
  - Home keys 13#
  - Home hears register-here
  - Home keys 2
  - Home hears enter-terminal
  - Home keys 020 7946 0322#
  - Home hears register-there with 442079460322
  - Home keys 2
  - Home hears enter-terminal
  - Home keys 020 7946 0321#
  - Home hears register-there with 442079460321
  - Home keys 1
  - Home keys *5*30#
  - Home hears limit-delay with 30
  - Home keys 1
  - Home hears registered with 442079460321
  - Home hangs up
  - Office has no trigger
  - Alice dials +878 10 555 0100
  - Home rings
  - Alice hangs up
  - wait 31m
  - Office has a trigger
  - +878 10 555 0100 is registered at Office for all calls
  - Alice dials +878 10 555 0100
  - Office rings
  - Alice hangs up
