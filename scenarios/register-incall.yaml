title: Bob registers at a hotel phone, and his calls follow him
dialect: etsi-cs1
subscribers:
  - number: +878 10 555 0100
    pin: 4821
phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878
  - Hotel hears welcome
  - Hotel hears enter-identity
  - Hotel keys 878 10 555 0100#
  - Hotel hears enter-pin
  - Hotel keys 4821#
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel hears register-here with 442079460789
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Hotel hears registered with 442079460789
  - Hotel hears menu
  - Hotel keys 9#
  - Hotel hears goodbye
  - Hotel is released cause 16
  - +878 10 555 0100 is registered at Hotel for incoming
  - Alice dials +878 10 555 0100
  - Hotel rings
  - Hotel answers
  - Alice is connected to Hotel
  - Alice hangs up
