title: Bob registers for outgoing calls, and the line calls in his name
dialect: itu-cs2
records:
  - {leg: outgoing, charged_number: +878 10 555 0100, duration: 1m}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789
triggers:
  - prefix: "*87"
  - prefix: +878
  - {line: each, at: collectedInfo, armed: false, service_key: 878}
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 12#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - SCP sends ManageTriggerData
  - Hotel hears registered
  - not: Hotel hears use-access-code
  - Hotel has a trigger
  - Hotel keys 9#
  - Hotel hears goodbye
  - Hotel is released cause 16
  - +878 10 555 0100 is registered at Hotel for outgoing
  - Hotel dials 020 7946 0456
  - switch sends InitialDP service key 878
  - Alice rings from +878 10 555 0100
  - Alice answers
  - wait 1m
  - Hotel hangs up
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 22#
  - Hotel hears deregister-here
  - Hotel keys 1
  - SCP sends ManageTriggerData
  - Hotel hears deregistered
  - Hotel has no trigger
  - Hotel hangs up
  - +878 10 555 0100 is not registered
  - Hotel dials 020 7946 0456
  - Alice rings from +44 20 7946 0789
  - Hotel hangs up
