title: A terminal ignores its challenge, and is released
about: The control point cannot release an association that it monitors, so the switch does.
dialect: itu-cs3
subscribers:
  - number: +878 10 555 0100
    card_key: 000102030405060708090a0b0c0d0e0f
phones:
  Hotel: +44 20 7946 0789
cusf:
  triggers:
    - line: Hotel
steps:
  - Hotel sends REGISTER invoke register, identity 878105550100, kind incoming
  - Hotel receives FACILITY invoke challenge
  - wait 40s
  - Hotel receives RELEASE COMPLETE cause 102
  - +878 10 555 0100 is not registered
