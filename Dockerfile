# One static binary that runs any service: docker build --build-arg VERSION=v1.2.3 -t chappe .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
ENV GOWORK=off
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN GOOS=$TARGETOS GOARCH=$TARGETARCH scripts/build /out/chappe "$VERSION"
RUN mkdir /out/data /out/tmp

FROM scratch
# The system's authorities, for a partner or a collector with a public certificate.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/chappe /chappe
COPY --from=build --chown=65532:65532 /out/data /data
COPY --from=build --chown=65532:65532 /out/tmp /tmp
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/chappe"]
