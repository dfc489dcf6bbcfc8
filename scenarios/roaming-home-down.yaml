title: Bob's home network is cut off
about: >
  France serves him from its copy, as the agreement allows, and keeps the record until the link heals. Carol has no copy there,
  and is told so. France's own subscriber notices nothing.
dialect: itu-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing]
    visible_fields: ["*"]
    copied_fields: ["*"]
subscribers:
  - {number: +878 10 555 0100, pin: 4821, credit: {limit: 100}, registrations: [{kind: incoming, terminals: [Hotel]}]}
  - {number: +878 10 555 0101, pin: 7305}
records:
  - {leg: incoming, charged_number: Cafe, serving_provider: france, duration: 2m}
  - {leg: roaming, charged_number: +878 10 555 0100, serving_provider: france, duration: 2m, charge: 2}
control_points:
  France:
    config: {network: {country_code: 33}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing]
        visitors: {serve_from_copy: true, offline_credit: 2}
    subscribers:
      - {number: +878 20 555 0100, pin: 6093, terminal: Hotel}
    records:
      - {leg: incoming, home_provider: chappe}
      - {leg: roaming, home_provider: chappe}
phones:
  Cafe: +33 1 99 00 12 35
  Hotel: +33 1 99 00 12 34
switches:
  - {name: Paris, control_point: France, country_code: 33, triggers: [{prefix: "*87"}, {prefix: +878}]}
steps:
  - France holds a copy of +878 10 555 0100
  - the link between France and Chappe is cut
  - Cafe dials +878 10 555 0100
  - Hotel rings from Cafe
  - Hotel answers
  - wait 2m1s
  - note: Two units are all that he may spend without asking home.
  - Cafe is released
  - Cafe dials +878 10 555 0101
  - Cafe hears home-unreachable
  - Cafe is released cause 41
  - Hotel dials *878*878105550100*4821
  - note: Only home can check a PIN.
  - Hotel hears home-unreachable
  - Hotel is released cause 41
  - Cafe dials +878 20 555 0100
  - Hotel rings from Cafe
  - Cafe hangs up
  - the link between France and Chappe heals
  - France asks Chappe ChainedAdd
  - profile: {number: +878 10 555 0100, credit: {used: 2}}
