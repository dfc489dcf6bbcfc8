title: A call is cut when the credit runs out
about: >
  Bob has credit for seven minutes, which Chappe sets aside five at a time.
dialect: etsi-cs2

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    credit: {limit: 7}
    features: [follow_on]

phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 3#
  - Hotel keys 020 7946 0456#
  - Alice rings
  - Alice answers
  - wait 410s
  - not: Alice is released
  - wait 11s
  - Alice is released
  - Hotel hears credit-used-up
  - Hotel hears enter-next-destination
  - Hotel keys 020 7946 0456#
  - Hotel hears no-credit
  - Hotel hangs up
  - profile: {number: +878 10 555 0100, credit: {used: 7}}

records:
  - {leg: outgoing, charged_number: +878 10 555 0100, duration: 7m, charge: 7}
