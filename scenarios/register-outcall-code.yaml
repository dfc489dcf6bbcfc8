title: Without ManageTriggerData, a registered user dials a code first
about: >-
  A CS-1 switch cannot be told to mark the line, so solutions b and c of Q.1542 §7.2.3 apply.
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
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 12#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Hotel hears registered
  - Hotel hears use-access-code with 442079460789
  - not: SCP sends ManageTriggerData
  - Hotel hangs up
  - Hotel dials *879 020 7946 0456
  - Alice rings from +878 10 555 0100
  - note: Solution b, a code of its own.
  - Hotel hangs up
  - Hotel dials *878
  - Hotel hears enter-line-call
  - note: Solution c, the access code.
  - Hotel keys 020 7946 0456#
  - Alice rings from +878 10 555 0100
  - Hotel hangs up
  - Hotel dials *878
  - Hotel hears enter-line-call
  - Hotel keys *#
  - Hotel hears enter-identity
  - Hotel hangs up
  - Alice dials *879 020 7946 0789
  - Alice hears line-not-registered
  - Alice hears enter-identity
  - Alice hangs up
