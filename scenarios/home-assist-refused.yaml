title: Without its home network's help, a call goes on unaided
about: >
  Bob's home has not agreed to SCF-SCF, and then cannot be reached. Each time France falls back on his forwarding on busy.
dialect: etsi-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing]
    visible_fields: ["*"]
    copied_fields: ["*"]
    roamers: {features: [busy_menu, forwarding]}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [busy_menu, forwarding]
    display_name: Bob
    busy_menu: [{name: voice mail, number: Mailbox}, {name: his secretary, number: Carol}]
    registrations: [{kind: incoming, terminals: [Bob]}]
    forwarding: {busy: Carol}
control_points:
  France:
    config:
      network: {country_code: 33}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing, scf_scf]
        visitors: {features: [busy_menu, forwarding], serve_from_copy: true}
phones:
  Alice: +33 1 99 00 45 67
  Bob: {number: +33 1 99 00 12 34, state: busy}
  Mailbox: +33 1 99 00 55 55
  Carol: +33 1 99 00 32 10
switches:
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Alice, Bob, Mailbox, Carol]
    triggers: [{prefix: +878}]
steps:
  - France holds a copy of +878 10 555 0100
  - Alice dials +878 10 555 0100
  - France asks Chappe ScfBind refused no agreement
  - Carol rings from Alice, for +878 10 555 0100
  - Alice hangs up
  - the link between France and Chappe is cut
  - Alice dials +878 10 555 0100
  - France asks Chappe ScfBind refused partner unreachable
  - Carol rings from Alice, for +878 10 555 0100
  - Alice hangs up
