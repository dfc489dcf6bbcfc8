title: A call crosses three networks, and triggers in two
about: >
  Bob's home is America, and he is registered in France. London's Chappe asks his home where he is, and routes the call to France,
  whose own service logic rings his phone (Q.1542 §7.3.2). When he is busy, the first network forwards the call.
dialect: etsi-cs2
agreements:
  - provider: america
    number_prefixes: [+878 30]
    terminal_prefixes: [+1]
    interconnections: [sdf_sdf_chaining]
    visitors: {features: [forwarding]}
records:
  - {leg: incoming, charged_number: Alice, home_provider: america, terminal: +33 1 99 00 00 00, duration: 30s}
control_points:
  America:
    config: {network: {country_code: 1}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_chaining]
        visible_fields: ["*"]
        roamers: {features: [forwarding]}
      - provider: france
        number_prefixes: [+878 20]
        terminal_prefixes: [+33]
        interconnections: [sdf_sdf_shadowing]
        routing_address: +33 1 99 00 00 00
        visible_fields: ["*"]
        copied_fields: ["*"]
        roamers: {features: [intended_recipient]}
    subscribers:
      - number: +878 30 555 0100
        pin: 4821
        features: [forwarding, intended_recipient]
        forwarding: {busy: Carol}
        registrations: [{kind: incoming, terminals: [Bob]}]
    records:
      - {leg: incoming, charged_number: Alice, serving_provider: chappe, duration: 30s}
      - {leg: roaming, charged_number: +878 30 555 0100, serving_provider: france, terminal: Bob, duration: 30s}
  France:
    config: {network: {country_code: 33}, upt: {roaming: {routing_address: 33199000000}}}
    agreements:
      - provider: america
        number_prefixes: [+878 30]
        terminal_prefixes: [+1]
        interconnections: [sdf_sdf_shadowing]
        visitors: {features: [intended_recipient]}
    records:
      - {leg: roaming, home_provider: america, terminal: Bob, duration: 30s}
phones:
  Alice: +44 20 7946 0456
  Carol: +44 20 7946 0321
  Bob: +33 1 99 00 12 34
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Bob]
    triggers: [{prefix: +33 1 99 00 00 00}]
    routes: {+44: London}
steps:
  - France holds a copy of +878 30 555 0100
  - Alice dials +878 30 555 0100
  - Chappe asks America ChainedSearch
  - Chappe sends Connect to +33 1 99 00 00 00
  - note: Chappe learns only France's routing address, not Bob's phone.
  - London sends IAM to Paris, original +878 30 555 0100
  - Paris sends InitialDP called +33 1 99 00 00 00
  - France sends Connect to Bob
  - Bob rings from Alice, for +878 30 555 0100
  - not: France asks America ChainedSearch
  - Bob answers
  - Alice is connected to Bob
  - wait 30s
  - Alice hangs up
  - Bob is released cause 16
  - Bob becomes busy
  - Alice dials +878 30 555 0100
  - Paris sends REL to London, cause 17
  - Chappe sends Connect to Carol
  - Carol rings from Alice, for +878 30 555 0100
  - Alice hangs up
  - Alice dials +33 1 99 00 00 00
  - note: The routing address leads nowhere without a personal number.
  - Alice is released cause 20
