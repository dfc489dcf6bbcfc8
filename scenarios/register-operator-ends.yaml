title: The operator ends a registration, and its trigger goes too
about: The line triggers at the origination attempt, as in table 2 of Q.1542.
dialect: itu-cs3
config:
  upt: {line_trigger: {point: origination-attempt}}
subscribers:
  - {number: +878 10 555 0100, pin: 4821}
phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789
triggers:
  - prefix: "*87"
  - {line: each, at: origAttempt, armed: false, service_key: 878}
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel keys 12# 1 0#
  - Hotel hears registered
  - Hotel hangs up
  - Hotel has a trigger
  - Hotel dials 020 7946 0456
  - Alice rings from +878 10 555 0100
  - Hotel hangs up
  - operator deregisters +878 10 555 0100
  - wait 10s
  - Hotel has no trigger
