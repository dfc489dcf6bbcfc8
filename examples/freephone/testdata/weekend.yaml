title: London is closed from the weekend until eight on Monday
start: Sun 12:00 Europe/London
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
  - Alice dials +44 808 157 0100
  - Alice hears closed
  - Centre rings from Alice
  - Alice hangs up
  - wait 19h59m
  - SRF fails with unavailableResource
  - Alice dials +44 808 157 0100
  - Centre rings from Alice
  - Alice hangs up
  - wait 1m
  - Alice dials +44 808 157 0100
  - London rings from Alice
  - Alice hangs up
