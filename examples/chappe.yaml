# A platform for the examples. They read this file too, to find its NATS.
nats: {listen: 127.0.0.1:4222}
scf:
  services:
    - logic: freephone
      service_keys: [8]
      on_failure: {action: connect, number: 442079460009} # voicemail
    - logic: prepaid
      service_keys: [9]
      on_failure: {action: release, cause: 41} # no free calls
    - logic: screening
      service_keys: [10]
      on_failure: {action: continue}
    - logic: upt-logic # every other key
