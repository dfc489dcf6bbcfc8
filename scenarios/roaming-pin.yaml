title: Abroad, Bob locks himself out, unblocks his access and chooses a new PIN
about: His home counts the failures and keeps the PINs. A change that cannot be sent there is refused, and stays undone.
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [scf_sdf]
    visible_fields: ["*"]
subscribers:
  - {number: +878 10 555 0100, pin: 4821, unblocking_pin: 50617283}
control_points:
  France:
    config: {network: {country_code: 33}}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [scf_sdf]
phones:
  Hotel: +33 1 99 00 12 34
switches:
  - {name: Paris, control_point: France, country_code: 33, triggers: [{prefix: "*87"}, {prefix: +878}]}
steps:
  - Hotel dials *878*878105550100
  - Hotel keys 1111#
  - Hotel keys 2222#
  - Hotel keys 3333#
  - Hotel hears enter-unblocking-pin
  - +878 10 555 0100 is locked
  - Hotel keys 50617283#
  - Hotel hears unblocked
  - Hotel keys 9157#
  - Hotel keys 9157#
  - Hotel hears pin-changed
  - Hotel hangs up
  - Hotel dials *878*878105550100*9157
  - Hotel hears menu
  - Hotel keys 11#
  - Hotel keys 1
  - the link between France and Chappe is cut
  - Hotel keys 0#
  - Hotel hears home-unreachable
  - Hotel is released cause 41
  - the link between France and Chappe heals
  - wait 15s
  - +878 10 555 0100 is not registered
