title: Bob, a visitor, calls Dana, whose home is a third network
about: >
  France asks Bob's home about him, and Dana's about her. She is at home, so America's own trigger rings her phone. Each home gets
  the records of its user.
dialect: etsi-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_chaining]
    visible_fields: ["*"]
    roamers: {features: [follow_on]}
subscribers:
  - {number: +878 10 555 0100, pin: 4821, features: [follow_on]}
records:
  - {leg: outgoing, charged_number: +878 10 555 0100, called_number: +878 30 555 0100, serving_provider: france, duration: 30s}
control_points:
  America:
    config: {network: {country_code: 1}, upt: {roaming: {routing_address: 12025550100}, calls: {split: registered}}}
    agreements:
      - provider: france
        number_prefixes: [+878 20]
        terminal_prefixes: [+33]
        interconnections: [scf_sdf]
    subscribers:
      - {number: +878 30 555 0100, pin: 7305, registrations: [{kind: incoming, terminals: [Dana]}]}
    records:
      - {leg: roaming, charged_number: +878 30 555 0100, calling_number: +878 10 555 0100, terminal: Dana, duration: 30s}
  France:
    config: {network: {country_code: 33}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_chaining]
        visitors: {features: [follow_on]}
      - provider: america
        number_prefixes: [+878 30]
        terminal_prefixes: [+1]
        interconnections: [scf_sdf]
        routing_address: +1 202 555 0100
    records:
      - {leg: outgoing, home_provider: chappe}
phones:
  Hotel: +33 1 99 00 12 34
  Dana: +1 202 555 0142
switches:
  - {name: Paris, control_point: France, country_code: 33, triggers: [{prefix: "*87"}], routes: {+1: Boston}}
  - {name: Boston, control_point: America, country_code: 1, phones: [Dana], triggers: [{prefix: +1 202 555 0100}]}
steps:
  - Hotel dials *878*878105550100*4821
  - France asks Chappe ChainedAuthenticate
  - Hotel hears menu
  - Hotel keys 3#
  - Hotel keys 00878 30 555 0100#
  - France asks America Search
  - France sends Connect to +1 202 555 0100
  - America sends Connect to Dana
  - Dana rings from +878 10 555 0100
  - Dana answers
  - wait 30s
  - Dana hangs up
  - France asks Chappe ChainedAdd
  - Hotel hears enter-next-destination
  - the link between France and America is cut
  - Hotel keys 00878 30 555 0100#
  - Hotel hears home-unreachable
  - note: It is Dana's home that is away, so Bob may try another number.
  - Hotel hears enter-next-destination
  - Hotel hangs up
