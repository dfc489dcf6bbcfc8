title: A shared phone shows whom the call is for, and rings in its own way
dialect: etsi-cs2

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Office
    display_name: Bob Lefèvre
    features: [intended_recipient, upt_indications]

phones:
  Alice: +44 20 7946 0456
  Office: +44 20 7946 0321

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0100
  - Alice hears calling-personal-number
  - Office rings from +44 20 7946 0456, for +878 10 555 0100, pattern 2
  - Office sees Bob Lefevre
  - Alice hangs up

records: []
