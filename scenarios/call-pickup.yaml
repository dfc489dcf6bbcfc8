title: Bob hears his phone ring, and takes the call on another
dialect: itu-cs3

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    pickup_pin: 6093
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
  - Hotel hears enter-pickup-pin
  - Hotel keys 6093#
  - SCP sends MoveCallSegments
  - Office is released
  - Alice is connected to Hotel
  - wait 30s
  - Hotel hangs up
  - Alice is released cause 16
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 4#
  - Hotel keys 6093#
  - Hotel hears no-call-to-pick-up
  - Hotel hears menu
  - Hotel hangs up

records:
  - {leg: incoming, charged_number: Alice, terminal: Hotel, duration: 30s}
