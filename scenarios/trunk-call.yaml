title: A call to a personal number crosses three switches
about: >
  London knows only that personal numbers belong to Dover. Dover asks Chappe where Bob is, and sends the call on to Paris.
  ISUP sets the call up from one switch to the next, and releases it.
subscribers:
  - {number: +878 10 555 0100, pin: 4821, terminal: Bob}
phones:
  Alice: +44 20 7946 0456
  Bob: +33 1 99 00 12 34
switches:
  - name: London
    routes: {other: Dover}
  - name: Dover
    triggers: [{prefix: +878}]
    routes: {+33: Paris, +44 20: London}
  - name: Paris
    country_code: 33
    phones: [Bob]
    routes: {other: Dover}
steps:
  - Alice dials +878 10 555 0100
  - London sends IAM to Dover, called +878 10 555 0100, calling Alice
  - Dover sends InitialDP called +878 10 555 0100
  - SCP sends Connect to Bob
  - Dover sends IAM to Paris, called Bob, calling Alice
  - Bob rings from Alice
  - Dover sends ACM to London, alerting
  - Alice hears ringing
  - Bob answers
  - Dover sends ANM to London
  - Alice is connected to Bob
  - Bob is connected to Alice
  - Bob hangs up
  - Dover sends REL to London, cause 16
  - London sends RLC to Dover
  - Alice is released cause 16
  - Bob becomes busy
  - Alice dials Bob
  - note: An ordinary number does not trigger, so Dover is only a transit switch.
  - Dover sends REL to London, cause 17
  - Alice is released cause 17
  - not: Dover sends InitialDP
