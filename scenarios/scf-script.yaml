title: The resource runs a script, which the logic steers and closes
dialect: itu-cs3
config:
  scf:
    services: [{logic: tour}]

announcements:
  - {id: 9001, name: greeting, text: Welcome.}
  - {id: 9002, name: offer, text: Calls cost less on Sundays.}
  - {id: 9003, name: small-print, text: Conditions apply.}
scripts:
  1: [{play: greeting}, {report: true}, {play: offer}, {report: true}, {play: small-print}]

phones:
  Alice: +44 20 7946 0456
  Bob: +44 20 7946 0123

triggers:
  - {line: Alice, service_key: 1}

steps:
  - Alice dials 020 7946 0123
  - SCP sends ScriptRun
  - Alice hears greeting
  - switch sends ScriptEvent
  - SCP sends ScriptInformation
  - Alice hears offer
  - SCP sends ScriptClose
  - Bob rings
  - not: Alice hears small-print
  - Alice hangs up
