title: The operator lets no trigger be armed, so a registered user dials a code first
dialect: itu-cs2
config:
  upt:
    line_trigger: {manage: false}

subscribers:
  - number: +878 10 555 0100
    pin: 4821

phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789

triggers:
  - prefix: "*87"
  - {line: each, at: collectedInfo, service_key: 878, armed: false}

steps:
  - Hotel dials *878*878105550100*4821
  - Hotel keys 12#
  - Hotel keys 1
  - Hotel keys 0#
  - Hotel hears registered
  - Hotel hears use-access-code with 442079460789
  - not: SCP sends ManageTriggerData
  - Hotel hangs up
  - wait 20m
  - not: SCP sends ManageTriggerData
  - Hotel has no trigger
  - Hotel dials 020 7946 0456
  - Alice rings from Hotel
  - Hotel hangs up
  - Hotel dials *879 020 7946 0456
  - Alice rings from +878 10 555 0100
  - Alice answers
  - wait 30s
  - Hotel hangs up
  - operator deregisters +878 10 555 0100
  - not: SCP sends ManageTriggerData

records:
  - {leg: outgoing, charged_number: +878 10 555 0100, terminal: Alice, duration: 30s}
