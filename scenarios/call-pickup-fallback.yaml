title: On a CS-1 switch, the call that Bob picks up comes to ring where he is
about: >
  The switch cannot join two calls, and gives the first back only when it has rung out.

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Office
    features: [call_pickup]

phones:
  Alice: +44 20 7946 0456
  Office: +44 20 7946 0321
  Hotel: +44 20 7946 0789

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Alice dials +878 10 555 0100
  - Office rings
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 4#
  - Hotel hears pickup-will-ring
  - Hotel is released
  - Office does not answer
  - Alice hears please-hold
  - wait 8s
  - Hotel rings from +44 20 7946 0456
  - Hotel answers
  - wait 30s
  - Alice hangs up

records:
  - {leg: incoming, charged_number: Alice, terminal: Hotel, duration: 30s}
