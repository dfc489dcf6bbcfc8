title: Bob reads and changes his profile in one association
dialect: itu-cs3
exempt: [Hotel]
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    features: [profile_interrogation, profile_modification, forwarding, follow_on]
    registrations: [{kind: incoming, terminals: [Office]}]
phones:
  Home: +44 20 7946 0123
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
cusf:
  triggers:
    - line: Home
steps:
  - Home sends REGISTER invoke readProfile, identity 878105550100, pin 4821, followOn, topic registrations
  - Home receives FACILITY result readProfile, kind incoming, terminal Office, defaultTerminal Home
  - Home sends FACILITY invoke changeProfile, followOn, defaultTerminal Hotel
  - Home receives FACILITY error refused, reason lineExempt
  - Home sends FACILITY invoke changeProfile, followOn, busy Office
  - Home receives FACILITY result
  - Home sends FACILITY invoke readProfile, followOn, topic forwarding
  - Home receives FACILITY result readProfile, busy Office
  - Home sends FACILITY invoke changeProfile, followOn, language fr
  - Home receives FACILITY result
  - Home sends FACILITY invoke changeProfile, newPin 7395
  - Home receives RELEASE COMPLETE result, cause 16
  - profile: {number: +878 10 555 0100, default_terminal: Home, forwarding: {busy: Office}, language: fr}
  - Home sends REGISTER invoke readProfile, identity 878105550100, pin 7395, followOn, topic features
  - Home receives FACILITY result readProfile, features forwarding, language fr
  - Home sends RELEASE cause 16
  - Home receives RELEASE COMPLETE
