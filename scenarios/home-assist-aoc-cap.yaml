title: Bob's home network tells him each charge at a switch that speaks CAP
about: Home sends the same as to any other. CAP v2 speaks the text, and presents Bob's number as an additional one (Q.1542 Annex A.2).
dialect: cap-v2
agreements:
  - provider: france
    number_prefixes: [+878 20]
    terminal_prefixes: [+33]
    interconnections: [sdf_sdf_shadowing, scf_scf]
    visible_fields: ["*"]
    copied_fields: ["*"]
    roamers: {features: [follow_on, advice_of_charge]}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [follow_on, advice_of_charge]
records:
  - {leg: outgoing, serving_provider: france, terminal: Alice, duration: 90s, charge: 2}
  - {leg: outgoing, serving_provider: france, terminal: Carol, duration: 30s, charge: 1}
control_points:
  France:
    config:
      network: {country_code: 33}
    agreements:
      - provider: chappe
        number_prefixes: [+878 10]
        terminal_prefixes: [+44]
        interconnections: [sdf_sdf_shadowing, scf_scf]
        visitors: {features: [follow_on, advice_of_charge], serve_from_copy: true}
phones:
  Hotel: +33 1 99 00 12 34
  Alice: +33 1 99 00 45 67
  Carol: +33 1 99 00 32 10
switches:
  - name: Paris
    control_point: France
    country_code: 33
    phones: [Hotel, Alice, Carol]
    triggers: [{prefix: "*87"}]
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel keys 3#
  - Hotel keys 01 99 00 45 67#
  - Alice rings
  - Alice answers
  - wait 90s
  - Alice hangs up
  - France asks Chappe HandlingInformationRequest on called disconnect, charge 2
  - Hotel hears "That call cost 2 units. For another call, key the number"
  - Hotel keys 01 99 00 32 10#
  - Carol rings from Hotel, also +878 10 555 0100
  - Carol answers
  - wait 30s
  - Carol hangs up
  - France tells Chappe ReportChargingInformation duration 30s, charge 1
  - Hotel hears "That call cost 1 units, 3 in all."
  - Hotel hangs up
  - France tells Chappe ScfUnbind
