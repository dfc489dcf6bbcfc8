title: One call asks two control points, and the second speaks to both ends
about: >
  London's Chappe sends the call to a number in France. Paris asks its own Chappe about that number, which has Bob prove who
  he is. The announcements to Alice go back over the trunk, after an early ACM.
dialect: etsi-cs2
subscribers:
  - {number: +878 10 555 0100, pin: 4821, terminal: +33 1 99 00 01 00}
control_points:
  France:
    config: {network: {country_code: 33}}
    subscribers:
      - {number: +33 1 99 00 01 00, pin: 4821, secure_answer_pin: 5512, features: [secure_answer], terminal: Bob}
    records:
      - {leg: incoming, terminal: Bob, duration: 30s}
phones:
  Alice: +44 20 7946 0456
  Bob: +33 1 99 00 12 34
switches:
  - {name: London, triggers: [{prefix: +878}], routes: {+33: Paris}}
  - {name: Paris, country_code: 33, phones: [Bob], triggers: [{prefix: +33 1 99 00 01}], control_point: France}
steps:
  - Alice dials +878 10 555 0100
  - Chappe sends Connect to +33 1 99 00 01 00
  - Paris sends InitialDP called +33 1 99 00 01 00, calling Alice
  - France sends ConnectToResource
  - Paris sends ACM to London
  - Alice hears please-hold
  - Bob rings
  - Bob answers
  - Bob hears enter-answer-pin
  - not: Paris sends ANM
  - Bob keys 5512#
  - Paris sends ANM to London
  - Alice is connected to Bob
  - +33 1 99 00 01 00 is not locked
  - wait 30s
  - Alice hangs up
  - Bob is released cause 16
