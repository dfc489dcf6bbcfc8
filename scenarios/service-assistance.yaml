title: Bob is put through to assistance, and Carol hears the help
dialect: etsi-cs1
config:
  upt: {assistance: 442079460900}
records: []
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [service_assistance]
  - {number: +878 10 555 0200, pin: 7395}
phones:
  Hotel: +44 20 7946 0789
  Desk: +44 20 7946 0900
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 0#
  - Hotel hears to-assistance
  - Desk rings from +878 10 555 0100
  - Desk answers
  - Hotel is connected to Desk
  - Hotel hangs up
  - Hotel dials *878*878105550200*7395
  - Hotel keys 0#
  - Hotel hears help
  - Hotel hears menu
  - Hotel hangs up
