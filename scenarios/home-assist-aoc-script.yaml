title: The home network's advice of charge runs as a script in France's resource
about: >
  France reaches its resource directly, and a script there speaks home's text and collects the number (Q.1542 Annex A.2,
  second option). Bob's home sends the same operations as in the first option.
dialect: itu-cs3
announcements:
  - {id: 9001, name: spoken-text, text: "{1}"}
scripts:
  7: [{prompt: spoken-text, end: "#"}, {report: true}]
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
      scf: {assist: {address: 33199009999}}
      upt: {roaming: {script: 7}}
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
  - Hotel hears menu
  - Hotel keys 3#
  - Hotel keys 01 99 00 45 67#
  - Alice rings from +878 10 555 0100
  - Alice answers
  - wait 90s
  - Alice hangs up
  - France asks Chappe ScfBind user +878 10 555 0100
  - France asks Chappe HandlingInformationRequest on called disconnect, charge 2
  - Chappe asks France ProvideUserInformation
  - France sends ScriptRun
  - Hotel hears "That call cost 2 units. For another call, key the number"
  - Hotel keys 01 99 00 32 10#
  - SRF sends ScriptEvent
  - France sends ScriptClose
  - Chappe tells France HandlingInformationResult to Carol
  - Carol rings from +878 10 555 0100
  - Carol answers
  - wait 30s
  - Hotel hangs up
  - France tells Chappe ReportChargingInformation duration 30s, charge 1
  - France tells Chappe ScfUnbind
  - Carol is released cause 16
