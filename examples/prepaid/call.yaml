title: Alice hears her balance, and pays for one minute
subscribers:
  - {number: +44 7700 900456, credit: {limit: 250}}
phones:
  Alice: +44 7700 900456
  Bob: +44 20 7946 0123
triggers:
  - {line: Alice, service_key: 9}
announcements:
  - {id: 901, name: no-account, text: This line has no prepaid account.}
  - {id: 902, name: no-credit, text: You have too little credit for this call.}
  - {id: 903, name: credit-left, text: "You have {1} left."}
steps:
  - Alice dials +44 20 7946 0123
  - Alice hears credit-left with 2.50
  - Bob rings from Alice
  - Bob answers
  - wait 1s
  - Alice hangs up
  - Bob is released
  - profile: {number: +44 7700 900456, credit: {used: 10, held: 0}}
