title: Bob changes his default phone, forwarding, ringing, features and language
dialect: etsi-cs1
exempt: [Hotel]
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    features: [profile_modification, forwarding, multiple_terminals]
phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
  Desk: +44 20 7946 0900
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Home dials *878*878105550100*4821
  - Home hears menu
  - Home keys 52#
  - Home hears change-menu
  - Home keys 1
  - Home keys 020 7946 0789#
  - Home hears confirm-number with 442079460789
  - Home keys 1
  - Home hears line-exempt
  - Home keys 020 7946 0321#
  - Home keys 1
  - Home hears profile-changed
  - Home keys 52#2
  - Home hears choose-forwarding
  - Home keys 3
  - Home keys 020 7946 0900#1
  - Home hears profile-changed
  - Home keys 52#3
  - Home hears choose-ringing
  - Home keys 2
  - Home keys 52#5
  - Home hears choose-feature
  - Home keys 1
  - Home hears on-or-off
  - Home keys 2
  - Home keys 52#4
  - Home hears choose-language
  - Home keys 2
  - Home hears profile-changed in fr
  - Home hears menu in fr
  - Home hangs up
  - profile: {number: +878 10 555 0100, default_terminal: Office, forwarding: {no_answer: Desk}, language: fr}
  - profile: {number: +878 10 555 0100, ringing: simultaneous, inactive_features: [forwarding]}
  - Alice dials +878 10 555 0100
  - Office rings
  - Alice hangs up
