title: Bob is busy abroad, and his home network offers the caller his own menu
about: >
  France has the call, and asks Bob's home what to do. Home words the menu and reads the choice, and France only has its
  switch speak and collect a key (Q.1542 Annex A.1, first option).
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
    display_name: Bob
    busy_menu: [{name: voice mail, number: Mailbox}, {name: his secretary, number: +44 20 7946 0321}]
    registrations: [{kind: incoming, terminals: [Bob]}]
records:
  - {leg: incoming, charged_number: Alice, duration: 20s}
  - {leg: forwarded, charged_number: +878 10 555 0100, serving_provider: france, terminal: Mailbox, duration: 20s}
control_points:
  France:
    config:
      network: {country_code: 33}
      upt: {roaming: {routing_address: 33199000000}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing, scf_scf]
        visitors: {features: [busy_menu], serve_from_copy: true}
    records:
      - {leg: forwarded, home_provider: chappe, terminal: Mailbox}
phones:
  Alice: +44 20 7946 0456
  Mailbox: +44 20 7946 0555
  Bob: {number: +33 1 99 00 12 34, state: busy}
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Bob]
    triggers: [{prefix: +33 1 99 00 00 00}]
    routes: {+44: London}
steps:
  - France holds a copy of +878 10 555 0100
  - Alice dials +878 10 555 0100
  - France asks Chappe ScfBind user +878 10 555 0100
  - France asks Chappe HandlingInformationRequest on busy
  - Chappe tells France ScfBindResult
  - Chappe asks France NetworkCapability
  - France tells Chappe NetworkCapabilityResult
  - Chappe asks France ProvideUserInformation
  - France sends ConnectToResource
  - Alice hears "Bob is busy. Key 1 for voice mail, 2 for his secretary."
  - not: Paris sends ANM
  - Alice keys 1
  - France tells Chappe ProvideUserInformationResult
  - Chappe asks France RequestNotification on answer
  - Chappe tells France HandlingInformationResult to Mailbox
  - Mailbox rings from Alice, for +878 10 555 0100
  - Mailbox answers
  - Alice is connected to Mailbox
  - France tells Chappe NotificationProvided on answer
  - Chappe tells France ScfUnbind
  - wait 20s
  - Alice hangs up
  - Mailbox is released cause 16
