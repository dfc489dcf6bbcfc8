title: Bob registers by user-to-service information
about: The components travel as the data of a USI service, so a switch that relays no ROSE can carry them.
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    card_key: 000102030405060708090a0b0c0d0e0f
phones:
  Hotel: {number: +44 20 7946 0789, card: 000102030405060708090a0b0c0d0e0f}
cusf:
  dialect: etsi-cs2
  triggers:
    - {line: Hotel, usi: "01"}
steps:
  - Hotel sends REGISTER USI 01 invoke register, identity 878105550100, kind incoming
  - switch sends InitialAssociationDP service 01
  - SCP sends RequestReportUTSI service 01
  - SCP sends SendSTUI service 01
  - Hotel receives FACILITY USI 01, invoke challenge
  - Hotel sends FACILITY USI 01 result challenge, response {card}
  - switch sends ReportUTSI service 01
  - Hotel receives FACILITY USI 01, result register, terminals 1
  - Hotel receives RELEASE COMPLETE cause 16
  - +878 10 555 0100 is registered at Hotel
  - Hotel sends REGISTER USI 02 data 00
  - Hotel receives RELEASE COMPLETE cause 29
  - note: No trigger has that service.
  - not: switch sends InitialAssociationDP
