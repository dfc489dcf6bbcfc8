title: Bob registers at an ISDN terminal, without making a call
about: The switch relays the terminal's components, in the generic context, and does not look into them.
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Hotel: +44 20 7946 0789
triggers:
  - prefix: +878
cusf:
  triggers:
    - operation: register
steps:
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 1111, kind incoming
  - Hotel receives RELEASE COMPLETE error refused, reason notRecognised
  - +878 10 555 0100 is not registered
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming, duration 2h
  - switch sends InitialAssociationDP invoke register, calling Hotel
  - SCP sends SendComponent result register, for RELEASE COMPLETE
  - note: The switch holds the result for its release message.
  - SCP sends ReleaseAssociation
  - Hotel receives RELEASE COMPLETE result register, terminals 1, endsIn 7200, cause 16
  - +878 10 555 0100 is registered at Hotel for incoming
  - Alice dials +878 10 555 0100
  - SCP sends Connect to Hotel
  - Hotel rings from Alice
  - Hotel answers
  - Alice is connected to Hotel
  - Alice hangs up
