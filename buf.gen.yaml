version: v2
plugins:
  - local: [go, run, google.golang.org/protobuf/cmd/protoc-gen-go]
    out: .
    opt: module=github.com/chappe/chappe
  - local: bin/protoc-gen-go-grpc
    out: .
    opt: module=github.com/chappe/chappe
  - local: [go, run, ./internal/cmd/protoc-gen-ber]
    out: internal/ss7/inap
  - local: [go, run, ./internal/cmd/protoc-gen-wire]
    out: internal/wire
    strategy: all
