title: Bob registers abroad at an ISDN terminal, without a call
about: The copy of his profile comes with the registration, and goes with its end (Q.1542 §7.2.2.2).
dialect: itu-cs3
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing]
    visible_fields: ["*"]
    copied_fields: ["*"]
subscribers:
  - {number: +878 10 555 0100, pin: 4821}
  - {number: +878 10 555 0101, pin: 7305, barring: {roaming: true}}
control_points:
  France:
    config: {network: {country_code: 33}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing]
phones:
  Hotel: +33 1 99 00 12 34
switches:
  - name: Paris
    control_point: France
    country_code: 33
    triggers: [{line: each, at: collectedInfo, armed: false, service_key: 878}]
cusf:
  triggers:
    - operation: register
    - operation: deregister
steps:
  - Hotel sends REGISTER invoke register, identity 878105550100, pin 4821, kind allCalls
  - France asks Chappe ChainedAuthenticate
  - Hotel receives RELEASE COMPLETE result register, terminals 1
  - Hotel has a trigger
  - France holds a copy of +878 10 555 0100
  - +878 10 555 0100 is registered at Hotel for all calls
  - Hotel sends REGISTER invoke deregister, identity 878105550100, pin 4821, kind allCalls
  - Hotel receives RELEASE COMPLETE result deregister, ended 1
  - France holds no copy of +878 10 555 0100
  - Hotel has no trigger
  - note: Carol may not roam.
  - Hotel sends REGISTER invoke register, identity 878105550101, pin 7305, kind incoming
  - Hotel receives RELEASE COMPLETE error refused, reason noAgreement
