title: A call to a personal number that nobody has is released
about: >
  Alice dials a personal number that has no subscriber. Chappe tells the switch to end the call,
  with the cause that makes it play "number not recognised".

phones:
  Alice: +44 20 7946 0456

triggers:
  - prefix: +878

steps:
  - Alice dials +878 10 555 0199
  - switch sends InitialDP called +878 10 555 0199
  - Chappe sends ReleaseCall cause 1
  - note: Chappe finds no such subscriber.
  - Alice is released cause 1
