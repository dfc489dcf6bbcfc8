title: Bob leaves one terminal and then all, without a call
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    features: [multiple_terminals, remote_registration]
    registrations: [{kind: incoming, terminals: [Hotel, Office]}]
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
triggers:
  - prefix: +878
cusf:
  dialect: itu-cs2
  dp_specific: true
  triggers:
    - operation: deregister
steps:
  - Hotel sends REGISTER invoke deregister, identity 878105550100, pin 4821, kind incoming
  - Hotel receives RELEASE COMPLETE result deregister, ended 1
  - +878 10 555 0100 is not registered at Hotel
  - +878 10 555 0100 is registered at Office
  - Hotel sends REGISTER invoke deregister, identity 878105550100, pin 4821, kind incoming
  - Hotel receives RELEASE COMPLETE error refused, reason notRegistered
  - Hotel sends REGISTER invoke deregister, identity 878105550100, pin 4821, kind incoming, everywhere
  - Hotel receives RELEASE COMPLETE result deregister, ended 1
  - +878 10 555 0100 is not registered
  - Alice dials +878 10 555 0100
  - Home rings
  - Alice hangs up
