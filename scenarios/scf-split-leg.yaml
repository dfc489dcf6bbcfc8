title: Bob is taken aside during a call to hear a message, and then put back
dialect: itu-cs2
config:
  scf:
    services: [{logic: tour}]

announcements:
  - {id: 1, name: private, text: Only you can hear this.}

phones:
  Alice: +44 20 7946 0456
  Bob: +44 20 7946 0123

triggers:
  - {line: Alice, service_key: 3}

steps:
  - Alice dials 020 7946 0123
  - Bob rings
  - Bob answers
  - wait 20s
  - SCP sends SplitLeg
  - Bob hears private
  - SCP sends MergeCallSegments
  - Alice is connected to Bob
  - not: Alice hears private
  - Bob hangs up
  - Alice is released
