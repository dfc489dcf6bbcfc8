title: The card in an ISDN phone answers the challenge by itself
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    card_key: 000102030405060708090a0b0c0d0e0f
phones:
  Hotel: {number: +44 20 7946 0789, card: 000102030405060708090a0b0c0d0e0f}
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878 with USI 01 data 01 "878105550100"
  - SCP sends SendSTUI
  - Hotel receives USI 01
  - Hotel sends USI 01 data {card}
  - switch sends ReportUTSI
  - Hotel hears menu
  - Hotel hangs up
  - Hotel dials *878*878105550100*1
  - Hotel receives USI 01
  - Hotel sends USI 01 data 00
  - Hotel hears not-recognised
  - Hotel is released cause 21
  - Hotel dials *878*878105550100*1
  - Hotel receives USI 01
  - wait 6s
  - Hotel hears card-silent
  - Hotel hears enter-card-answer
  - Hotel hangs up
