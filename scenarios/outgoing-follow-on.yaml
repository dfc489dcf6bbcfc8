title: Bob makes several calls from a hotel phone, with one authentication
about: >
  After each call Chappe takes Bob back and asks for the next number. The calls are his, not the hotel's.

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [follow_on, advice_of_charge]

phones:
  Alice: +44 20 7946 0456
  Office: {number: +44 20 7946 0321, state: busy}
  Hotel: +44 20 7946 0789
  Carol: +44 20 7946 0654

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 3#
  - Hotel hears enter-destination
  - Hotel keys 020 7946 0456#
  - Alice rings from +878 10 555 0100
  - Alice answers
  - Hotel is connected to Alice
  - wait 90s
  - Alice hangs up
  - Hotel hears cost-of-call with 2
  - Hotel hears enter-next-destination
  - Hotel keys 020 7946 0321#
  - Hotel hears called-busy
  - Hotel hears enter-next-destination
  - Hotel keys 020 7946 0654#
  - Carol rings from +878 10 555 0100
  - Carol answers
  - wait 30s
  - Carol hangs up
  - Hotel hears enter-next-destination
  - Hotel keys *#
  - Hotel hears menu
  - Hotel hangs up

records:
  - {leg: outgoing, charged_number: +878 10 555 0100, terminal: Alice, duration: 90s, charge: 2}
  - {leg: outgoing, charged_number: +878 10 555 0100, terminal: Carol, duration: 30s, charge: 1}
