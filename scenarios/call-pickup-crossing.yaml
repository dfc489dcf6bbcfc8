title: Somebody answers, or the caller gives up, just as Bob picks the call up
about: >
  Whatever crosses the pickup, the caller ends up with one party or none, and pays at most once.
dialect: itu-cs3

subscribers:
  - number: +878 10 555 0100
    pin: 4821
    terminal: Office
    features: [call_pickup]

phones:
  Alice: +44 20 7946 0456
  Office: +44 20 7946 0321
  Hotel: +44 20 7946 0789

triggers:
  - prefix: +878
  - prefix: "*87"

steps:
  - Alice dials +878 10 555 0100
  - Office rings
  - Hotel dials *878*878105550100*4821
  - Office will answer just before MoveCallSegments
  - Hotel keys 4#
  - Alice is connected to Office
  - Hotel is released
  - note: The answer came first, and holds.
  - wait 20s
  - Office hangs up
  - Alice is released cause 16

  - Alice dials +878 10 555 0100
  - Office rings
  - Hotel dials *878*878105550100*4821
  - Office will answer just before DisconnectLeg
  - Hotel keys 4#
  - Alice is connected to Hotel
  - Office is released
  - note: The answer came too late, and Bob gets the call.
  - wait 30s
  - Hotel hangs up
  - Alice is released cause 16

  - Alice dials +878 10 555 0100
  - Office rings
  - Hotel dials *878*878105550100*4821
  - Alice will hang up just before MoveCallSegments
  - Hotel keys 4#
  - switch refuses MoveCallSegments
  - Hotel hears no-call-to-pick-up
  - Hotel hears menu

  - Alice dials +878 10 555 0100
  - Office rings
  - Alice will hang up just before DisconnectLeg
  - Hotel keys 4#
  - switch refuses DisconnectLeg
  - Hotel is released

records:
  - {leg: incoming, charged_number: Alice, terminal: Office, duration: 20s}
  - {leg: incoming, charged_number: Alice, terminal: Hotel, duration: 30s}
