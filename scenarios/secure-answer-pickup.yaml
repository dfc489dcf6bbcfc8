title: Bob picks a call up while a stranger is asked for the PIN
dialect: itu-cs3

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Office
    features: [secure_answer, call_pickup]

phones:
  Alice: +44 20 7946 0456
  Office: +44 20 7946 0321
  Mobile: +44 7700 900123

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Alice dials +878 10 555 0100
  - Office rings
  - Office answers
  - Office hears enter-answer-pin
  - Mobile dials *878*878105550100*4821
  - Mobile keys 4#
  - Office is released
  - Alice is connected to Mobile
  - wait 30s
  - Alice hangs up

records:
  - {leg: incoming, terminal: Mobile, duration: 30s}
