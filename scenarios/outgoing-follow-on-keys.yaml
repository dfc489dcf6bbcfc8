title: Bob ends a call with two keys, and stays for the next
dialect: itu-cs2

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [follow_on, advice_of_charge]

phones:
  Alice: +44 20 7946 0456
  Carol: +44 20 7946 0654
  Hotel: +44 20 7946 0789

triggers:
  - prefix: "*87"

steps:
  - Hotel dials *878*878105550100*4821
  - Hotel keys 3#
  - Hotel keys 020 7946 0456#
  - Alice rings
  - Alice answers
  - wait 30s
  - Hotel keys 1234#
  - not: Alice is released
  - note: Other keys are for the party at the far end.
  - "Alice keys ##"
  - not: Alice is released
  - wait 40s
  - "Hotel keys ##"
  - Alice is released cause 16
  - Hotel hears cost-of-call with 2
  - Hotel hears enter-next-destination
  - Hotel keys 020 7946 0654#
  - Carol rings
  - Carol answers
  - wait 20s
  - Carol will hang up just before DisconnectLeg
  - "Hotel keys ##"
  - switch refuses DisconnectLeg
  - Hotel hears cost-of-call with 1
  - Hotel hears enter-next-destination
  - Hotel hangs up

records:
  - {leg: outgoing, terminal: Alice, duration: 70s, charge: 2, cause: 16}
  - {leg: outgoing, terminal: Carol, duration: 20s, charge: 1, cause: 16}
