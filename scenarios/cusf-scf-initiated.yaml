title: Chappe tells a terminal that Bob's registration there has ended
about: The control point opens the association, once when Bob moves on and once when his time is up.
dialect: itu-cs3
subscribers:
  - {number: +878 10 555 0100, pin: 4821}
phones:
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
cusf:
  triggers:
    - operation: register
steps:
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming, notify
  - Hotel receives RELEASE COMPLETE result register
  - Office sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming, duration 10m, notify
  - Office receives RELEASE COMPLETE result register, endsIn 600
  - SCP sends InitiateAssociation to Hotel
  - Hotel receives REGISTER invoke registrationEnded, number +878105550100, kind incoming
  - Hotel sends FACILITY result
  - switch sends EventReportBCUSM componentReceived, leg 2
  - Hotel receives RELEASE COMPLETE cause 16
  - wait 9m59s
  - not: Office receives REGISTER
  - Office receives REGISTER invoke registrationEnded, kind incoming
  - Office sends FACILITY result
  - Office receives RELEASE COMPLETE cause 16
  - +878 10 555 0100 is not registered
