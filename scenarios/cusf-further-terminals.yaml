title: Bob registers at several terminals from one
about: First Chappe asks for them one by one, and then the terminal names them itself.
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [multiple_terminals, remote_registration]
  - {number: +878 10 555 0200, pin: 7395}
phones:
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
  Desk: +44 20 7946 0900
cusf:
  embedded: true
  triggers:
    - operation: register
steps:
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming
  - Hotel receives FACILITY invoke furtherTerminal
  - Hotel sends FACILITY result furtherTerminal, terminal Office
  - Hotel receives FACILITY invoke furtherTerminal
  - Hotel sends FACILITY result furtherTerminal
  - Hotel receives RELEASE COMPLETE result register, terminals 2
  - +878 10 555 0100 is registered at Hotel
  - +878 10 555 0100 is registered at Office
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821, kind incoming, terminals Office, terminals Desk
  - Hotel receives RELEASE COMPLETE result register, terminals 2
  - +878 10 555 0100 is registered at Desk
  - +878 10 555 0100 is not registered at Hotel
  - Hotel sends REGISTER invoke register, identity 878105550200, pin 7395, kind incoming, terminals Office
  - Hotel receives RELEASE COMPLETE error refused, reason notSubscribed
  - +878 10 555 0200 is not registered
