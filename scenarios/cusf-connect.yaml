title: A service in the switch asks where Bob is
about: Alice invokes a supplementary service towards a personal number. The switch gets an address, and joins the two terminals.
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    registrations: [{kind: incoming, terminals: [Hotel]}]
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Hotel: +44 20 7946 0789
cusf:
  services: [2.999.1]
  triggers:
    - operation: 2.999.1
steps:
  - Alice sends REGISTER invoke 2.999.1 with 0401aa, to +878 10 555 0100
  - switch sends InitialAssociationDP application 2.999.1, called +878105550100
  - SCP sends ConnectAssociation to Hotel
  - Hotel receives REGISTER invoke 2.999.1, with 0401aa, from Alice
  - not: Home receives REGISTER
  - Hotel sends FACILITY result with 0101ff
  - Alice receives FACILITY result 2.999.1, with 0101ff
  - Alice sends RELEASE cause 16
  - Alice receives RELEASE COMPLETE
  - Hotel receives RELEASE COMPLETE cause 16
  - Alice sends REGISTER invoke 2.999.1 with 0401aa, to +878 10 555 0199
  - SCP sends ReleaseAssociation cause 1
  - Alice receives RELEASE COMPLETE cause 1
