title: Premium rate and exempt lines are refused, and the attempts are counted
about: >-
  A range of numbers for fiction stands in for premium rate.
dialect: etsi-cs1
config:
  sdf: {barred_prefixes: [4477009009]}
exempt: [Office]
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [remote_registration]
  - {number: +878 10 555 0200, pin: 7395}
phones:
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel keys 2
  - Hotel keys 07700 900 999#
  - Hotel keys 1
  - Hotel keys 0#
  - Hotel hears number-not-allowed
  - Hotel keys 2
  - Hotel keys 020 7946 0321#
  - Hotel keys 1
  - Hotel keys 0#
  - Hotel hears line-exempt
  - Hotel keys 2
  - Hotel keys 878 10 555 0200#
  - Hotel keys 1
  - Hotel keys 0#
  - Hotel hears number-not-allowed
  - Hotel hears too-many-attempts
  - Hotel is released cause 21
  - +878 10 555 0100 is not registered
  - Hotel dials *878*878105550200*7395
  - Hotel keys 11#
  - Hotel keys 2
  - Hotel hears not-subscribed
  - note: Carol has no remote registration.
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel keys *
  - Hotel hears cancelled
  - Hotel hangs up
