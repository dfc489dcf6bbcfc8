title: One authentication serves a registration, a call and a deregistration
about: The operator has chosen other codes, and French. The switch uses the DP-specific operations.
dialect: itu-cs2
dp_specific: true
config:
  upt:
    access_codes: ["442079460878"]
    menu: {call: 7}
    announcements: {language: fr, ids: {menu: 700}}
subscribers:
  - {number: +878 10 555 0100, pin: 4821, features: [follow_on]}
phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789
triggers:
  - prefix: +44 20 7946 0878
steps:
  - Hotel dials +44 20 7946 0878
  - Hotel hears enter-identity in fr
  - Hotel keys 878 10 555 0100*4821#
  - Hotel hears 1700
  - Hotel keys 11# 1 0#
  - Hotel hears registered
  - Hotel keys 7#
  - Hotel hears enter-destination
  - Hotel keys 020 7946 0456#
  - Alice rings from +878 10 555 0100
  - Alice answers
  - wait 1m
  - Alice hangs up
  - Hotel keys *#
  - Hotel hears menu
  - Hotel keys 21# 1
  - Hotel hears deregistered
  - Hotel keys 9#
  - Hotel is released cause 16
  - +878 10 555 0100 is not registered
records:
  - {leg: outgoing, duration: 1m}
