title: Whoever answers must prove to be Bob
about: >
  A stranger answers the first phone and is turned away. Bob answers the second. Alice pays only from when she
  is through.
dialect: etsi-cs2

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    secure_answer_pin: 5512
    features: [secure_answer, multiple_terminals]
    registrations: [{kind: incoming, terminals: [Office, Mobile]}]

phones:
  Alice: +44 20 7946 0456
  Office: +44 20 7946 0321
  Mobile: +44 7700 900123

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Alice hears please-hold
  - Office rings
  - Office answers
  - Alice hears identifying-called-user
  - Office hears enter-answer-pin with 878105550100
  - Office keys 1111#
  - Office hears not-recognised
  - Office keys *#
  - Office hears answer-refused
  - Office is released
  - Mobile rings
  - not: Alice is connected
  - Mobile answers
  - Mobile hears enter-answer-pin
  - Mobile keys 5512#
  - Alice is connected to Mobile
  - wait 30s
  - Mobile hangs up
  - Alice is released cause 16

records:
  - {leg: incoming, charged_number: Alice, terminal: Mobile, duration: 30s}
