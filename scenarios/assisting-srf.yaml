title: The prompts come from a resource with a dialogue of its own
dialect: etsi-cs1
config:
  scf: {assist: {address: 442079460999}}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
phones:
  Hotel: +44 20 7946 0789
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878
  - SCP sends EstablishTemporaryConnection
  - SRF sends AssistRequestInstructions
  - Hotel hears enter-identity
  - Hotel keys 878 10 555 0100#
  - Hotel hears enter-pin
  - Hotel keys 4821#
  - Hotel keys 11#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Hotel hears registered
  - Hotel keys 9#
  - Hotel hears goodbye
  - Hotel is released cause 16
  - +878 10 555 0100 is registered at Hotel for incoming
