title: No switch has the application that the data is for
about: >
  The sender says what is to happen then. The first time it asks for a notification, and the call goes on.
  The second time it asks for release.
phones:
  Alice: +44 20 7946 0456
  Bob: +33 1 99 00 12 34
switches:
  - {name: London, contexts: [1], routes: {+33: Dover}}
  - {name: Dover, routes: {+33: Paris}}
  - {name: Paris, country_code: 33, phones: [Bob]}
steps:
  - Alice dials Bob with data context 1, 20 octets, notify
  - Paris discards data context 1
  - Paris sends APM to Dover, notification, context 1, unidentified context or addressing error
  - Dover sends APM to London, notification, context 1
  - London reports an error context 1, unidentified context or addressing error
  - Bob rings from Alice
  - Alice hangs up
  - Alice dials Bob with data context 1, 20 octets, release
  - Paris sends REL to Dover, cause 79
  - Alice is released cause 79
  - not: Bob rings
