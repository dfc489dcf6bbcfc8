title: Bob hears his profile
dialect: itu-cs2
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    features: [profile_interrogation, forwarding]
    forwarding: {busy: Desk}
    credit: {limit: 500, used: 120}
    barring: {international: true}
    registrations: [{kind: incoming, terminals: [Office], duration: 2h, calls: 3}]
phones:
  Home: +44 20 7946 0123
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
  Desk: +44 20 7946 0900
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 51#
  - Hotel hears read-menu
  - Hotel keys 1
  - Hotel hears profile-incoming with 442079460321
  - Hotel hears limit-until
  - Hotel hears limit-calls with 3
  - Hotel hears profile-default with 442079460123
  - Hotel keys 51#2
  - Hotel hears profile-forward-busy with 442079460900
  - Hotel keys 51#3
  - Hotel hears profile-credit with 380
  - Hotel hears profile-barred-international
  - Hotel keys 51#4
  - Hotel hears profile-forwarding-on
  - Hotel keys 52#
  - Hotel hears not-subscribed
  - Hotel hangs up
  - profile: {number: +878 10 555 0100, default_terminal: Home}
