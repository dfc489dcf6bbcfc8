title: An agreement narrows what a visitor may do
about: >
  France bars some premium numbers and does not offer changes of the profile. Without a copy there is no registration for outgoing
  calls (Q.1542 table 1). Carol may not roam at all, but can be called from abroad.
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_chaining]
    visible_fields: ["*"]
    roamers: {features: [profile_modification]}
subscribers:
  - {number: +878 10 555 0100, pin: 4821, features: [profile_modification], barring: {international: true}}
  - {number: +878 10 555 0101, pin: 7305, terminal: Carol, barring: {roaming: true}}
control_points:
  France:
    config: {network: {country_code: 33}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_chaining]
        visitors: {barring: {called_prefixes: [+44 909]}}
phones:
  Carol: +44 20 7946 0321
  Hotel: +33 1 99 00 12 34
switches:
  - {name: London, routes: {+33: Paris}}
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Hotel]
    triggers: [{prefix: "*87"}, {prefix: +878}]
    routes: {+44: London}
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel keys 52#
  - Hotel hears not-subscribed
  - Hotel keys 12#
  - Hotel keys 1
  - Hotel keys 0#
  - Hotel hears not-agreed
  - Hotel hears menu
  - Hotel keys 3#
  - Hotel keys 00 44 909 879 0123#
  - Hotel hears call-barred
  - Hotel keys 01 99 00 12 35#
  - Hotel hears call-barred
  - note: His bar on international calls is from his own country.
  - Hotel keys 00 44 20 7946 0321#
  - Carol rings from +878 10 555 0100
  - Hotel hangs up
  - Hotel dials *878*878105550101*7305
  - Hotel hears no-agreement
  - Hotel is released cause 21
  - Hotel dials +878 10 555 0101
  - Carol rings from Hotel
  - Hotel hangs up
