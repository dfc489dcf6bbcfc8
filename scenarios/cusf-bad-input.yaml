title: A terminal asks wrongly, falls silent, and meets a store that is down
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    card_key: 000102030405060708090a0b0c0d0e0f
phones:
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
cusf:
  triggers:
    - line: Hotel
    - line: Hotel
      operation: deregister
      extensions: [{type: 2.999.2, critical: true, value: "0500"}]
    - {line: Office, notify: true}
steps:
  - Office sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming
  - switch sends InitialAssociationDP notification
  - note: A notification asks for nothing, and gets no answer.
  - Office receives RELEASE COMPLETE reject, cause 29
  - not: SCP sends SendComponent
  - Hotel sends REGISTER invoke deregister, identity 878105550100, pin 4821, kind incoming
  - SCP sends Error unexpectedParameter, in TCAP End
  - note: That query has an extension which must be understood.
  - Hotel receives RELEASE COMPLETE cause 41
  - Hotel sends REGISTER invoke 2.999.1
  - Hotel receives RELEASE COMPLETE reject
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821
  - Hotel receives RELEASE COMPLETE reject
  - Hotel sends REGISTER invoke register, identity 878105550100, kind incoming
  - Hotel receives FACILITY invoke challenge
  - switch stops monitoring
  - Hotel sends FACILITY result challenge, response 00
  - note: The answer is too late, and nobody is left to read it.
  - not: switch sends EventReportBCUSM
  - Hotel sends RELEASE cause 16
  - Hotel receives RELEASE COMPLETE
  - SDF stops
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming
  - Hotel receives RELEASE COMPLETE error refused, reason unavailable
  - SDF starts
  - +878 10 555 0100 is not registered
