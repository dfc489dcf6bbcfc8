title: Where secure answer is not agreed, Bob's phone does not ring
about: >
  France's agreement leaves the feature out, so anybody could take Bob's calls there. He counts as unreachable, and his home forwards the call.
dialect: itu-cs2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing]
    routing_address: +33 1 99 00 00 00
    roamers: {features: [secure_answer]}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [secure_answer, forwarding]
    forwarding: {unreachable: +44 20 7946 0789}
    registrations: [{kind: incoming, terminals: [Hotel]}]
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
  Secretary: +44 20 7946 0789
  Hotel: +33 1 99 00 12 34
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - {name: Paris, control_point: France, country_code: 33, phones: [Hotel], triggers: [{prefix: +33 1 99 00 00 00}], routes: {+44: London}}
steps:
  - France holds a copy of +878 10 555 0100
  - Alice dials +878 10 555 0100
  - Chappe sends Connect to +33 1 99 00 00 00
  - France sends ReleaseCall cause 20
  - Secretary rings
  - not: Hotel rings
  - Alice hangs up
