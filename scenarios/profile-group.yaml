title: Bob manages the profiles of his family, and no others
dialect: cap-v2
groups:
  - {group_id: family, manager_user_ids: [878105550100]}
subscribers:
  - number: +878 10 555 0100
    pin: 4821
    group_id: family
  - {number: +878 10 555 0200, pin: 7395, group_id: family, registrations: [{kind: incoming, terminals: [Office]}]}
  - {number: +878 10 555 0300, pin: 2684}
phones:
  Hotel: +44 20 7946 0789
  Office: +44 20 7946 0321
  Desk: +44 20 7946 0900
triggers:
  - prefix: "*87"
  - prefix: +878
steps:
  - Hotel dials *878*878105550100*4821
  - Hotel hears menu
  - Hotel keys 54#
  - Hotel hears enter-member
  - Hotel keys 878 10 555 0300#
  - Hotel hears not-recognised
  - Hotel keys 878 10 555 0200#
  - Hotel hears member-menu with 878105550200
  - Hotel keys 1
  - Hotel keys 1
  - Hotel hears profile-incoming with 442079460321
  - Hotel keys 54# 878 10 555 0200# 2
  - Hotel hears change-menu
  - Hotel keys 1 020 7946 0900# 1
  - Hotel hears profile-changed
  - profile: {number: +878 10 555 0200, default_terminal: Desk}
  - Hotel keys 54# 878 10 555 0200# 3
  - Hotel hears deregistered
  - +878 10 555 0200 is not registered
  - Hotel hangs up
  - Hotel dials *878*878105550200*7395
  - Hotel keys 54# 878 10 555 0100#
  - Hotel hears not-recognised
  - note: A member is no manager.
  - Hotel hangs up
