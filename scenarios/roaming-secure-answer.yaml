title: Abroad, whoever answers must prove to be Bob
about: >
  France rings his phones in turn and asks for the PIN, which his home checks. The trunk is answered only when he is through.
dialect: itu-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing]
    routing_address: +33 1 99 00 00 00
    visible_fields: ["*"]
    copied_fields: ["*"]
    roamers: {features: [secure_answer, multiple_terminals]}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    secure_answer_pin: 5512
    features: [secure_answer, multiple_terminals]
    registrations: [{kind: incoming, terminals: [Office, Hotel]}]
records:
  - {leg: incoming, charged_number: Alice, duration: 30s}
  - {leg: roaming, charged_number: +878 10 555 0100, serving_provider: france, terminal: Hotel, duration: 30s}
control_points:
  France:
    config: {network: {country_code: 33}, upt: {roaming: {routing_address: 33199000000}}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing]
        visitors: {features: [secure_answer, multiple_terminals]}
    records:
      - {leg: roaming, home_provider: chappe, terminal: Hotel, duration: 30s}
phones:
  Alice: +44 20 7946 0456
  Office: +33 1 99 00 12 34
  Hotel: +33 1 99 00 12 35
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Office, Hotel]
    triggers: [{prefix: +33 1 99 00 00 00}, {prefix: "*87"}]
    routes: {+44: London}
steps:
  - France holds a copy of +878 10 555 0100
  - Alice dials +878 10 555 0100
  - Chappe sends Connect to +33 1 99 00 00 00
  - Alice hears please-hold
  - Office rings
  - Office answers
  - Office hears enter-answer-pin with 878105550100
  - not: Paris sends ANM
  - Office keys 1111#
  - France asks Chappe ChainedAuthenticate
  - Office hears not-recognised
  - Office hangs up
  - Hotel rings
  - Hotel answers
  - Hotel hears enter-answer-pin
  - not: Paris sends ANM
  - Hotel keys 5512#
  - Paris sends ANM to London
  - Alice is connected to Hotel
  - wait 30s
  - Hotel hangs up
  - Alice is released cause 16
