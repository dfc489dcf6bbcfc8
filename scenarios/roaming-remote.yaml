title: From home, Bob registers at the hotel that he is going to
about: >
  The copy goes to the hotel's network, not to the one that he calls from (Q.1542 §7.2.6). For outgoing calls he must be in
  that network (§7.2.7). The line's owner has the last word.
dialect: itu-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing]
    routing_address: +33 1 99 00 00 00
    visible_fields: ["*"]
    copied_fields: ["*"]
subscribers:
  - {number: +878 10 555 0100, pin: 4821, terminal: Home, features: [remote_registration]}
control_points:
  France:
    config: {network: {country_code: 33}, upt: {roaming: {routing_address: 33199000000}}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing]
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
    triggers: [{prefix: +33 1 99 00 00 00}, {prefix: "*87"}]
    routes: {+44: London}
steps:
  - Home dials *878*878105550100*4821
  - Home keys 12#
  - Home keys 2
  - Home keys 00 33 1 99 00 12 34#
  - Home keys 1
  - Home keys 0#
  - Home hears not-agreed
  - +878 10 555 0100 is not registered
  - Home hangs up
  - Home dials *878*878105550100*4821
  - Home keys 11#
  - Home keys 2
  - Home keys 00 33 1 99 00 12 34#
  - Home keys 1
  - Home keys 0#
  - Home hears registered with 33199001234
  - France holds a copy of +878 10 555 0100
  - Home hangs up
  - Alice dials +878 10 555 0100
  - Hotel rings from Alice
  - Alice hangs up
  - Hotel dials *870
  - Hotel hears owner-menu with 1
  - Hotel keys 1
  - France asks Chappe ChainedModify
  - Hotel hears line-cleared
  - +878 10 555 0100 is not registered
  - France holds no copy of +878 10 555 0100
  - Alice dials +878 10 555 0100
  - Home rings from Alice
  - Alice hangs up
