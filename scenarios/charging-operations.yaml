title: The switch is told who pays, and times the call
dialect: itu-cs1
config:
  upt:
    calls:
      operations: {furnish_charging: true, send_charging: true, apply_charging: true, call_information: true}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    credit: {limit: 10}
    features: [follow_on, advice_of_charge]

phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789
  Carol: +44 20 7946 0654

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 3#
  - Hotel keys 020 7946 0456#
  - SCP sends FurnishChargingInformation
  - SCP sends SendChargingInformation
  - SCP sends ApplyCharging
  - SCP sends CallInformationRequest
  - Alice rings
  - Alice answers
  - wait 90s
  - Alice hangs up
  - switch sends ApplyChargingReport
  - switch sends CallInformationReport
  - Hotel hears cost-of-call with 2
  - Hotel keys 020 7946 0654#
  - Carol rings
  - Carol answers
  - wait 9m
  - Carol is released
  - Hotel is released

records:
  - {leg: outgoing, terminal: Alice, duration: 90s, charge: 2}
  - {leg: outgoing, terminal: Carol, duration: 8m, charge: 8}
