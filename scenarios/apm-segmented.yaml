title: 2,048 octets go with a call, in ten segments at most
about: >
  An application at London sends the most that application transport takes. The first segment rides in the IAM, and the
  rest follow once Paris has acknowledged it. Paris holds the call back until it has all of the data.
phones:
  Alice: +44 20 7946 0456
  Bob: +33 1 99 00 12 34
switches:
  - {name: London, contexts: [4], routes: {+33: Paris}}
  - {name: Paris, contexts: [4], country_code: 33, phones: [Bob]}
steps:
  - Alice dials Bob with data context 4, 2048 octets
  - London sends IAM to Paris, context 4, 8 to follow
  - Paris sends APM to London, context 4, 0 octets
  - note: That is the acknowledgement.
  - London sends APM to Paris, 7 to follow
  - London sends APM to Paris, last segment
  - Paris delivers context 4, 2048 octets
  - Bob rings from Alice
  - Bob answers
  - Alice is connected to Bob
  - Bob sends data context 4, 300 octets
  - London delivers context 4, 300 octets
  - Alice hangs up with data context 4, 400 octets
  - London sends PRI to Paris, context 4, 1 to follow
  - London sends APM to Paris, last segment
  - London sends REL to Paris, cause 16
  - Paris delivers context 4, 400 octets
  - Bob is released cause 16
