title: Only a caller who presses 5 is put through
phones:
  Alice: +44 20 7946 0456
  Bob: +44 20 7946 0123
triggers:
  - {prefix: +44 20 7946 0123, service_key: 10}
announcements:
  - {id: 1001, name: press-five, text: Press 5 to be put through.}
steps:
  - Alice dials +44 20 7946 0123
  - Alice hears press-five
  - Alice keys 1
  - Alice hears press-five
  - Alice keys 2
  - Alice is released cause 21
  - Alice dials +44 20 7946 0123
  - Alice hears press-five
  - Alice hangs up
  - Alice dials +44 20 7946 0123
  - Alice hears press-five
  - Alice keys 5
  - Bob rings from Alice
  - Alice hangs up
