title: The card in a terminal proves who Bob is, without a call
about: Two passes, in the DP-specific context. A PIN will not do for Bob, nor will another's card.
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    card_key: 000102030405060708090a0b0c0d0e0f
    strong_authentication_required: true
phones:
  Hotel: {number: +44 20 7946 0789, group: guests, card: 000102030405060708090a0b0c0d0e0f}
  Lobby: {number: +44 20 7946 0790, group: guests, card: 0f0e0d0c0b0a09080706050403020100}
cusf:
  dp_specific: true
  triggers:
    - group: guests
steps:
  - Lobby sends REGISTER invoke register, identity 878105550100, kind incoming
  - Lobby receives FACILITY invoke challenge
  - Lobby sends FACILITY result challenge, response {card}
  - Lobby receives RELEASE COMPLETE error refused, reason notRecognised
  - Lobby sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming
  - Lobby receives FACILITY invoke challenge
  - Lobby sends FACILITY reject
  - Lobby receives RELEASE COMPLETE error refused, reason cardNeeded
  - +878 10 555 0100 is not registered
  - Hotel sends REGISTER invoke register, identity 878105550100, kind incoming
  - switch sends ActivationReceivedAndAuthorized invoke register
  - SCP sends RequestReportBCUSMEvent componentReceived
  - SCP sends SendComponent invoke challenge, for FACILITY
  - Hotel receives FACILITY invoke challenge, commandType 1
  - Hotel sends FACILITY result challenge, response {card}
  - switch sends ComponentReceived result challenge
  - Hotel receives RELEASE COMPLETE result register, terminals 1
  - +878 10 555 0100 is registered at Hotel
