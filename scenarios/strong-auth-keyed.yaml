title: Bob proves who he is with a keypad card
dialect: etsi-cs1
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    card_key: 000102030405060708090a0b0c0d0e0f
    strong_authentication_required: true
phones:
  Hotel: {number: +44 20 7946 0789, card: 000102030405060708090a0b0c0d0e0f}
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears card-needed
  - Hotel hears enter-card-answer
  - Hotel keys 00000000#
  - Hotel hears not-recognised
  - Hotel hears enter-card-answer
  - Hotel keys {card}#
  - Hotel hears menu
  - Hotel hangs up
  - Hotel dials *878*878105550100*1
  - Hotel hears card-silent
  - note: CS-1 cannot reach a card in the phone.
  - Hotel hears enter-card-answer
  - Hotel keys {card}#
  - Hotel hears menu
  - Hotel hangs up
