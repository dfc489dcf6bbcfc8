title: Both networks must agree before a visitor is served
about: >
  France thinks that it has an agreement with Chappe, which has none with France and refuses. France has suspended its agreement
  with America, so it refuses by itself. It has never heard of the numbers that start +878 40.
subscribers:
  - {number: +878 10 555 0100, pin: 4821}
records: []
control_points:
  America:
    config: {network: {country_code: 1}}
    agreements:
      - provider: france
        number_prefixes: [+878 20]
        terminal_prefixes: [+33]
        interconnections: [sdf_sdf_chaining]
        visible_fields: ["*"]
    subscribers:
      - {number: +878 30 555 0100, pin: 7305}
  France:
    config: {network: {country_code: 33}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_chaining]
      - provider: america
        number_prefixes: [+878 30]
        terminal_prefixes: [+1]
        interconnections: [sdf_sdf_chaining]
        suspended: true
    records: []
phones:
  Alice: +44 20 7946 0456
  Hotel: +33 1 99 00 12 34
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Hotel]
    triggers: [{prefix: "*87"}, {prefix: +878}]
    routes: {+44: London}
steps:
  - Hotel dials *878*878105550100*4821
  - France asks Chappe ChainedAuthenticate, refused no agreement
  - Hotel hears no-agreement
  - Hotel is released cause 21
  - Hotel dials +878 10 555 0100
  - France asks Chappe ChainedSearch, refused no agreement
  - Hotel hears no-agreement
  - Hotel is released cause 21
  - Hotel dials *878*878305550100*7305
  - Hotel hears no-agreement
  - Hotel is released cause 21
  - not: France asks America ChainedAuthenticate
  - note: The PIN has not left France.
  - Hotel dials +878 40 555 0100
  - Hotel is released cause 1
  - Alice dials +878 30 555 0100
  - Alice is released cause 1
  - not: Chappe asks America ChainedSearch
