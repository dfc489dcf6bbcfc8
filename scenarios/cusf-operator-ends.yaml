title: The operator ends Bob's registration, and his terminal is told
about: Chappe opens the association in the DP-specific context. A terminal that is off misses the news.
dialect: itu-cs3
config:
  scf: {cusf: {dp_specific: true}}
subscribers:
  - {number: +878 10 555 0100, pin: 4821}
phones:
  Hotel: +44 20 7946 0789
cusf:
  dp_specific: true
  triggers:
    - operation: register
steps:
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming, notify
  - Hotel receives RELEASE COMPLETE result register
  - operator deregisters +878 10 555 0100
  - Hotel receives REGISTER invoke registrationEnded
  - Hotel sends FACILITY result
  - switch sends ComponentReceived result, leg 2
  - Hotel receives RELEASE COMPLETE cause 16
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming, notify
  - Hotel receives RELEASE COMPLETE result register
  - Hotel becomes unreachable
  - operator deregisters +878 10 555 0100
  - switch refuses InitiateAssociation taskRefused
  - not: Hotel receives REGISTER
