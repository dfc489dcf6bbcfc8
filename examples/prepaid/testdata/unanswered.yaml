title: A call that nobody answers costs nothing, and ties nothing up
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
  - Bob rings
  - Alice hangs up
  - Bob becomes busy
  - Alice dials +44 20 7946 0123
  - Alice hears credit-left with 0.55
  - Alice is released cause 17
  - profile: {number: +44 7700 900456, credit: {used: 0, held: 0}}
