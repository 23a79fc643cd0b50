module nats-edge-auth/bench

go 1.26.0

require (
	github.com/nats-io/jwt/v2 v2.8.3
	github.com/nats-io/nats.go v1.53.1
	github.com/nats-io/nkeys v0.4.17
	golang.org/x/crypto v0.58.0
)

require (
	github.com/klauspost/compress v1.18.5 // indirect
	github.com/nats-io/nuid v1.0.1 // indirect
	golang.org/x/sys v0.49.0 // indirect
)
