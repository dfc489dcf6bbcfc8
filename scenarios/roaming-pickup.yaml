title: Abroad, Bob takes his call on another phone
about: >
  The call rings in France, so it is picked up there. Only his PINs are checked at home.
dialect: itu-cs3
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing]
    routing_address: +33 1 99 00 00 00
    visible_fields: ["*"]
    copied_fields: ["*"]
    roamers: {features: [call_pickup]}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    pickup_pin: 6093
    features: [call_pickup]
    registrations: [{kind: incoming, terminals: [Office]}]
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
        visitors: {features: [call_pickup]}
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
  - Office rings
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 4#
  - Hotel hears enter-pickup-pin
  - Hotel keys 6093#
  - France asks Chappe ChainedAuthenticate
  - France sends MoveCallSegments
  - Office is released
  - Alice is connected to Hotel
  - wait 30s
  - Hotel hangs up
  - Alice is released cause 16
