title: A registered line calls in the name of Bob, until his calls are used up
config:
  upt:
    line_trigger: {manage: false}

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    features: [follow_on, upt_indications]
    registrations: [{kind: outgoing, terminals: [Hotel], calls: 1}]

phones:
  Alice: +44 20 7946 0456
  Hotel: +44 20 7946 0789

triggers:
  - prefix: +878
  - prefix: "*87"
  - {line: Hotel, at: collectedInfo, service_key: 878}

steps:
  - Hotel dials 020 7946 0456
  - Hotel hears charged-to-personal-number with 878105550100
  - Alice rings from +878 10 555 0100
  - Alice answers
  - wait 30s
  - Alice hangs up
  - Hotel hears enter-next-destination
  - +878 10 555 0100 is not registered
  - Hotel keys 020 7946 0456#
  - Hotel hears registration-used-up
  - Hotel is released

records:
  - {leg: outgoing, charged_number: +878 10 555 0100, calling_number: Hotel, terminal: Alice, duration: 30s}
