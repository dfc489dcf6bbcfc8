title: The second trigger offers the caller Bob's menu from home
about: Bob is busy in France, which asks his home what to do (Q.1542 Annex A.1). The trunk is not answered while the caller chooses.
dialect: etsi-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing, scf_scf]
    routing_address: +33 1 99 00 00 00
    visible_fields: ["*"]
    copied_fields: ["*"]
    roamers: {features: [busy_menu]}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [busy_menu]
    busy_menu: [{name: reception, number: +33 1 99 00 12 35}]
    registrations: [{kind: incoming, terminals: [Bob]}]
records:
  - {leg: incoming, charged_number: Alice, duration: 30s}
  - {leg: forwarded, charged_number: +878 10 555 0100, serving_provider: france, terminal: Desk, duration: 30s}
control_points:
  France:
    config: {network: {country_code: 33}, upt: {roaming: {routing_address: 33199000000}}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing, scf_scf]
        visitors: {features: [busy_menu]}
phones:
  Alice: +44 20 7946 0456
  Bob: {number: +33 1 99 00 12 34, state: busy}
  Desk: +33 1 99 00 12 35
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Bob, Desk]
    triggers: [{prefix: +33 1 99 00 00 00}]
    routes: {+44: London}
steps:
  - Alice dials +878 10 555 0100
  - Chappe sends Connect to +33 1 99 00 00 00
  - France asks Chappe HandlingInformationRequest
  - Alice hears "reception"
  - not: Paris sends ANM
  - Alice keys 1
  - Desk rings from Alice
  - Desk answers
  - Alice is connected to Desk
  - wait 30s
  - Alice hangs up
