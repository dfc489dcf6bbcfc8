title: The switch refuses each charging operation in turn, and the calls go through
dialect: itu-cs3
config:
  upt:
    calls:
      operations: {furnish_charging: true, send_charging: true, apply_charging: true, call_information: true}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Hotel
    credit: {limit: 20}
    features: [follow_on, advice_of_charge, secure_answer]

phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789

triggers:
  - prefix: "*87"
  - prefix: +878

steps:
  - Hotel dials *878*878105550100*4821
  - Hotel keys 3#

  - switch will refuse FurnishChargingInformation
  - Hotel keys 020 7946 0456#
  - switch sends Error
  - Alice rings
  - Alice answers
  - wait 30s
  - Alice hangs up
  - Hotel hears cost-of-call with 1

  - switch will refuse SendChargingInformation
  - Hotel keys 020 7946 0456#
  - switch sends Error
  - Alice rings
  - Alice answers
  - wait 90s
  - Alice hangs up
  - Hotel hears cost-of-call with 2

  - switch will refuse ApplyCharging
  - Hotel keys 020 7946 0456#
  - switch sends Error
  - Alice rings
  - Alice answers
  - wait 150s
  - Alice hangs up
  - Hotel hears cost-of-call with 3

  - switch will refuse CallInformationRequest
  - Hotel keys 020 7946 0456#
  - switch sends Error
  - Alice rings
  - Alice answers
  - wait 210s
  - Alice hangs up
  - Hotel hears cost-of-call with 4
  - Hotel hangs up

  - Alice dials +878 10 555 0100
  - Hotel rings
  - Hotel answers
  - switch will refuse FurnishChargingInformation
  - Hotel keys 4821#
  - switch sends Error
  - Alice is connected to Hotel
  - wait 30s
  - Alice hangs up

records:
  - {leg: incoming, terminal: Hotel, duration: 30s}
  - {leg: outgoing, terminal: Alice, duration: 30s, charge: 1}
  - {leg: outgoing, terminal: Alice, duration: 90s, charge: 2}
  - {leg: outgoing, terminal: Alice, duration: 150s, charge: 3}
  - {leg: outgoing, terminal: Alice, duration: 210s, charge: 4}
