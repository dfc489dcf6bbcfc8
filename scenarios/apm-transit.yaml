title: Application data passes through a transit switch, or stops there
about: >
  Dover has no application for context 1, so it passes that data on as it comes. It has one for context 4, and takes
  what is addressed to it, but not what is addressed to Paris.
phones:
  Alice: +44 20 7946 0456
  Bob: +33 1 99 00 12 34
switches:
  - {name: London, address: +44 20 7946 0001, contexts: [1, 4], routes: {+33: Dover}}
  - {name: Dover, address: +44 20 7946 0002, contexts: [4], routes: {+33: Paris}}
  - {name: Paris, address: +33 1 99 00 00 03, contexts: [1, 4], country_code: 33, phones: [Bob]}
steps:
  - Alice dials Bob with data context 1, 600 octets
  - Dover sends IAM to Paris, context 1, 2 to follow
  - Dover sends APM to Paris, context 1, last segment
  - Paris delivers context 1, 600 octets
  - not: Dover delivers context 1
  - Bob rings from Alice
  - Bob answers
  - Alice is connected to Bob
  - Alice sends data context 4, 40 octets, from London, to Dover
  - Dover delivers context 4, 40 octets, from London, to Dover
  - not: Dover sends APM
  - Alice sends data context 4, 300 octets, from London, to Paris
  - Paris delivers context 4, 300 octets, from London, to Paris
  - not: Dover delivers context 4
  - Bob hangs up
  - Alice is released cause 16
