title: France rings all Bob's phones at once, over one trunk
about: >
  France counts the call against his registration, and limits the ringing. When nobody answers, it is the first network that forwards.
dialect: itu-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing]
    routing_address: +33 1 99 00 00 00
    visible_fields: ["*"]
    copied_fields: ["*"]
    roamers: {features: [multiple_terminals, forwarding]}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [multiple_terminals, forwarding]
    ringing: simultaneous
    forwarding: {no_answer: +33 1 99 00 12 36, no_answer_time: 15s}
    registrations: [{kind: incoming, terminals: [Office, Hotel], calls: 5}]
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
        visitors: {features: [multiple_terminals, forwarding]}
    records:
      - {leg: roaming, home_provider: chappe, terminal: Hotel, duration: 30s}
phones:
  Alice: +44 20 7946 0456
  Office: +33 1 99 00 12 34
  Hotel: +33 1 99 00 12 35
  Carol: +33 1 99 00 12 36
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Office, Hotel, Carol]
    triggers: [{prefix: +33 1 99 00 00 00}, {prefix: "*87"}]
    routes: {+44: London}
steps:
  - France holds a copy of +878 10 555 0100
  - Alice dials +878 10 555 0100
  - Chappe sends Connect to +33 1 99 00 00 00
  - France sends InitiateCallAttempt
  - Office rings
  - Hotel rings
  - Hotel answers
  - Office is released
  - Alice is connected to Hotel
  - wait 30s
  - Alice hangs up
  - profile: {number: +878 10 555 0100, registrations: [{calls_left: 4}, {calls_left: 4}]}
  - Alice dials +878 10 555 0100
  - Office rings
  - Hotel rings
  - Office does not answer
  - Paris sends REL to London, cause 19
  - Chappe sends Connect to Carol
  - Carol rings for +878 10 555 0100
  - not: Alice hears called-no-answer
  - Alice hangs up
