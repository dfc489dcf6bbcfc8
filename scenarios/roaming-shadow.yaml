title: Bob registers abroad, and a copy of his profile follows him
about: >
  France gets the copy with the registration, and serves his calls from it. His PIN is checked at home. When he registers at home
  again, the copy and the line's trigger go (Q.1542 §7.2.1).
dialect: itu-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing]
    visible_fields: ["*"]
    copied_fields: ["*"]
    roamers: {features: [profile_modification]}
subscribers:
  - {number: +878 10 555 0100, pin: 4821, terminal: Home, features: [profile_modification]}
records:
  - {leg: outgoing, charged_number: +878 10 555 0100, serving_provider: france, duration: 1m}
control_points:
  France:
    config: {network: {country_code: 33}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing]
        visitors: {features: [profile_modification]}
    records:
      - {leg: outgoing, charged_number: +878 10 555 0100, home_provider: chappe, duration: 1m}
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Hotel: +33 1 99 00 12 34
switches:
  - {name: London, triggers: [{prefix: +878}, {prefix: "*87"}], routes: {+33: Paris}}
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Hotel]
    triggers: [{prefix: "*87"}, {prefix: +878}, {line: each, at: collectedInfo, armed: false, service_key: 878}]
    routes: {+44: London}
steps:
  - France holds no copy of +878 10 555 0100
  - Hotel dials *878*878105550100*4821
  - France asks Chappe ChainedAuthenticate
  - Hotel hears menu
  - Hotel keys 13#
  - Hotel hears register-here
  - Hotel keys 1
  - Hotel hears enter-limits
  - Hotel keys 0#
  - Chappe asks France UpdateShadow
  - Hotel hears registered
  - not: Hotel hears use-access-code
  - Hotel has a trigger
  - France holds a copy of +878 10 555 0100
  - Hotel keys 52#
  - Hotel hears change-menu
  - Hotel keys 4
  - Hotel hears choose-language
  - Hotel keys 2
  - Chappe asks France UpdateShadow
  - note: The change is made at home, and the copy is kept current.
  - Hotel hears menu in fr
  - Hotel hangs up
  - Hotel dials 00 44 20 7946 0456
  - Alice rings from +878 10 555 0100
  - not: France asks Chappe ChainedSearch
  - Alice answers
  - wait 1m
  - Hotel hangs up
  - France asks Chappe ChainedAdd
  - Home dials *878*878105550100*4821
  - Home hears menu
  - Home keys 11#
  - Home keys 1
  - Home keys 0#
  - Home hears registered
  - Home hangs up
  - France holds no copy of +878 10 555 0100
  - Hotel has no trigger
  - +878 10 555 0100 is not registered at Hotel
