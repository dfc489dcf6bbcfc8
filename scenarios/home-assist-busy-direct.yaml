title: The home network's busy menu comes from a resource with a dialogue of its own
about: >
  France reaches its resource directly (Q.1542 Annex A.1, second option). Bob's home sends the same operations as in the
  first option, here in his language. A caller who chooses nothing gets the busy tone.
dialect: itu-cs3
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing, scf_scf]
    visible_fields: ["*"]
    copied_fields: ["*"]
    roamers: {features: [busy_menu]}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [busy_menu]
    display_name: Bob
    busy_menu: [{name: la messagerie, number: Mailbox}, {name: le secrétariat, number: Carol}]
    registrations: [{kind: incoming, terminals: [Bob]}]
    language: fr
control_points:
  France:
    config:
      network: {country_code: 33}
      scf: {assist: {address: 33199009999}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing, scf_scf]
        visitors: {features: [busy_menu], serve_from_copy: true}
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
  - France asks Chappe HandlingInformationRequest on busy
  - Chappe asks France ProvideUserInformation
  - France sends EstablishTemporaryConnection
  - SRF sends AssistRequestInstructions
  - Alice hears "Bob est en ligne. Tapez 1 pour la messagerie, 2 pour le secretariat."
  - Alice keys 7
  - Alice hears "Cette saisie n'est pas valable. Tapez 1"
  - Alice keys 2
  - Chappe tells France HandlingInformationResult to Carol
  - Carol rings from Alice, for +878 10 555 0100
  - Alice hangs up
  - France tells Chappe ScfUnbind
  - Alice dials +878 10 555 0100
  - Alice hears "Bob est en ligne."
  - Alice stays silent
  - France tells Chappe ProvideUserInformationResult failed
  - Alice is released cause 17
