title: Bob adds two phones to the one that he has, and then leaves them all
dialect: cap-v2
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [multiple_terminals, remote_registration]
    registrations: [{kind: incoming, terminals: [Desk]}]
phones:
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
  Desk: +44 20 7946 0900
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel keys 1
  - Hotel hears another-terminal
  - Hotel keys 1
  - Hotel keys 020 7946 0321#
  - Hotel keys 1
  - Hotel hears another-terminal
  - Hotel keys 2
  - Hotel hears keep-others
  - Hotel keys 1
  - Hotel keys 0#
  - Hotel hears registered with 442079460789
  - Hotel hears registered with 442079460321
  - +878 10 555 0100 is registered at Hotel
  - +878 10 555 0100 is registered at Office
  - +878 10 555 0100 is registered at Desk
  - Hotel keys 21#
  - Hotel hears deregister-here
  - Hotel keys 2
  - Hotel keys 0#
  - Hotel hears deregister-everywhere
  - Hotel keys 1
  - Hotel hears deregistered
  - +878 10 555 0100 is not registered
  - Hotel keys 9#
  - Hotel hears goodbye
  - Hotel is released cause 16
