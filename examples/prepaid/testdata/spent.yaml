title: A call is cut when the credit is spent, and then only an emergency call goes through
dialect: cap-v2
subscribers:
  - {number: +44 7700 900456, credit: {limit: 55}}
  - {number: +44 7700 900457}
phones:
  Alice: +44 7700 900456
  Carol: +44 7700 900457
  Dave: +44 7700 900458
  Bob: +44 20 7946 0123
  Police: 999
triggers:
  - {line: each, service_key: 9}
announcements:
  - {id: 901, name: no-account, text: This line has no prepaid account.}
  - {id: 902, name: no-credit, text: You have too little credit for this call.}
  - {id: 903, name: credit-left, text: "You have {1} left."}
steps:
  - Alice dials +44 20 7946 0123
  - Alice hears credit-left with 0.55
  - Bob rings
  - Bob answers
  - wait 61s
  - Bob hangs up
  - Alice is released
  - Alice dials +44 20 7946 0123
  - Alice hears credit-left with 0.35
  - Bob rings
  - Bob answers
  - wait 179s
  - not: Alice is released
  - wait 1s
  - Alice is released cause 16
  - Alice dials +44 20 7946 0123
  - Alice hears no-credit
  - Alice is released cause 21
  - Alice dials 999
  - Police rings
  - Alice hangs up
  - profile: {number: +44 7700 900456, credit: {used: 50, held: 0}}
records:
  - {charged_number: Alice, duration: 61s, charge: 20}
  - {charged_number: Alice, duration: 3m, charge: 30}
  - {charged_number: Alice, charge: 0}
