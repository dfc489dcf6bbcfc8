version: v2
modules:
  - path: proto
  # What is stored but is no API.
  - path: internal/proto
lint:
  use:
    - STANDARD
breaking:
  use:
    - FILE
