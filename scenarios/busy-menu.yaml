title: Bob is busy at home, and the caller chooses from his menu
about: >
  The menu leaves out what Bob may not call. A resource that cannot speak text leaves the caller with the busy tone.
subscribers:
  - number: +878 10 555 0100
    terminal: Bob
    features: [busy_menu]
    barring: {international: true}
    busy_menu: [{name: the Paris office, number: +33 1 99 00 32 10}, {name: voice mail, number: Mailbox}]
phones:
  Alice: +44 20 7946 0456
  Bob: {number: +44 20 7946 0123, state: busy}
  Mailbox: +44 20 7946 0555
triggers:
  - prefix: +878
steps:
  - Alice dials +878 10 555 0100
  - Alice hears "The number is busy. Key 1 for voice mail."
  - Alice keys 1
  - Mailbox rings from Alice, for +878 10 555 0100
  - Mailbox answers
  - wait 20s
  - Alice hangs up
  - SRF fails with unavailableResource
  - Alice dials +878 10 555 0100
  - Alice is released cause 17
records:
  - {leg: incoming, charged_number: Alice, duration: 20s}
  - {leg: forwarded, charged_number: +878 10 555 0100, terminal: Mailbox, duration: 20s}
