title: France serves Bob without keeping his profile
about: >
  Its SDF passes each request on to his home, and its service logic never knows (Q.1542 §6.2.3).
dialect: etsi-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_chaining]
    routing_address: +33 1 99 00 00 00
    visible_fields: ["*"]
subscribers:
  - {number: +878 10 555 0100, pin: 4821, terminal: Home, credit: {limit: 100}}
records:
  - {leg: outgoing, charged_number: +878 10 555 0100, serving_provider: france, charge: 2}
  - {leg: incoming, charged_number: Alice, duration: 30s}
  - {leg: roaming, charged_number: +878 10 555 0100, serving_provider: france, terminal: Hotel, charge: 1}
control_points:
  France:
    config: {network: {country_code: 33}, upt: {roaming: {routing_address: 33199000000}}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_chaining]
    records:
      - {leg: outgoing, home_provider: chappe}
      - {leg: roaming, home_provider: chappe}
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Hotel: +33 1 99 00 12 34
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Hotel]
    triggers: [{prefix: +33 1 99 00 00 00}, {prefix: "*87"}]
    routes: {+44: London}
steps:
  - Hotel dials *878*878105550100*1111
  - France asks Chappe ChainedAuthenticate
  - Hotel hears not-recognised
  - Hotel hears enter-identity
  - Hotel keys 878105550100*4821#
  - France asks Chappe ChainedAuthenticate
  - France asks Chappe ChainedSearch
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel keys 1
  - Hotel keys 0#
  - France asks Chappe ChainedModify
  - Hotel hears registered
  - +878 10 555 0100 is registered at Hotel for incoming
  - France holds no copy of +878 10 555 0100
  - Hotel keys 3#
  - Hotel keys 00 44 20 7946 0456#
  - Alice rings from +878 10 555 0100
  - Alice answers
  - France asks Chappe ChainedModify
  - note: His credit is set aside at home.
  - wait 90s
  - Hotel hangs up
  - France asks Chappe ChainedAdd
  - Alice dials +878 10 555 0100
  - Chappe sends Connect to +33 1 99 00 00 00
  - France asks Chappe ChainedSearch
  - note: Without a copy, the second trigger asks home too.
  - Hotel rings from Alice
  - not: Hotel rings for +878 10 555 0100
  - Hotel answers
  - wait 30s
  - Hotel hangs up
  - Alice is released cause 16
  - profile: {number: +878 10 555 0100, credit: {used: 3}}
