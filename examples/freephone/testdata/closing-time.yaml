title: Paris closes at five by its own clock, while London is still open
start: Fri 16:59 Europe/Paris
phones:
  Alice: +44 20 7946 0456
  Claire: +33 1 99 00 04 56
  Nobody: {number: +44 20 7946 0789, identity: none}
  London: +44 20 7946 0001
  Paris: +33 1 99 00 00 01
  Centre: +44 20 7946 0002
triggers:
  - {prefix: +44 808, service_key: 8}
announcements:
  - {id: 801, name: closed, text: Our office is closed. We are putting you through to our call centre.}
steps:
  - Claire dials +44 808 157 0100
  - Paris rings from Claire
  - not: Claire hears closed
  - Claire hangs up
  - wait 1m
  - Claire dials +44 808 157 0100
  - Claire hears closed
  - Centre rings from Claire
  - Claire hangs up
  - Alice dials +44 808 157 0100
  - London rings from Alice
  - Alice hangs up
  - Nobody dials +44 808 157 0100
  - Centre rings from unknown
  - not: Nobody hears closed
  - Nobody hangs up
