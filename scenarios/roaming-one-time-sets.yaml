title: France checks Bob's card by itself
about: >
  It downloads challenges with their answers, and uses each once (Q.1542 §7.1.2.2, §7.1.2.3). The card's key stays at home.
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_chaining]
    visible_fields: ["*"]
    visited_authenticates: true
subscribers:
  - {number: +878 10 555 0100, pin: 4821, card_key: 000102030405060708090a0b0c0d0e0f}
control_points:
  France:
    config: {network: {country_code: 33}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_chaining]
        visited_authenticates: true
phones:
  Hotel: {number: +33 1 99 00 12 34, card: 000102030405060708090a0b0c0d0e0f}
switches:
  - {name: Paris, control_point: France, country_code: 33, triggers: [{prefix: "*87"}]}
steps:
  - Hotel dials *878*878105550100*2
  - France asks Chappe AuthenticationSets
  - Hotel hears enter-card-answer
  - Hotel keys 00000000#
  - Hotel hears not-recognised
  - Hotel hears enter-card-answer
  - not: France asks Chappe ChainedAuthenticate
  - Hotel keys {card}#
  - Hotel hears menu
  - not: France asks Chappe ChainedAuthenticate
  - Hotel keys 11#
  - Hotel keys 1
  - Hotel keys 0#
  - Hotel hears registered
  - Hotel hangs up
  - +878 10 555 0100 is registered at Hotel for incoming
