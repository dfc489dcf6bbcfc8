title: Bob is abroad, and pays for the way from home
about: >
  Alice pays as far as the personal number. The rest has a record of its own, against the credit of Bob.
config:
  upt:
    calls:
      tariff:
        - {price: 1}
        - {leg: roaming, prefix: 33, connection: 2, price: 5}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Home
    credit: {limit: 100}
    registrations: [{kind: incoming, terminals: [Paris]}]

phones:
  Alice: +44 20 7946 0456
  Home: +44 20 7946 0123
  Paris: +33 1 99 00 12 34

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Paris rings
  - Paris answers
  - wait 150s
  - Paris hangs up
  - Alice is released cause 16
  - profile: {number: +878 10 555 0100, credit: {used: 17}}

records:
  - {leg: incoming, charged_number: Alice, terminal: Paris, duration: 150s, charge: 3}
  - {leg: roaming, charged_number: +878 10 555 0100, terminal: Paris, duration: 150s, charge: 17}
