// A minimal auth callout in one process: what a team would write instead of using nats-edge-auth. It makes the same
// checks, grants what the example policies grant, and logs a line a decision. Its settings come from the environment.
package main

import (
	"errors"
	"log"
	"log/slog"
	"os"
	"runtime"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"
)

type callout struct {
	issuer   nkeys.KeyPair
	xkey     nkeys.KeyPair // nil without encryption
	provider *provider
	log      *slog.Logger
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	c := &callout{
		issuer:   must(nkeys.FromSeed([]byte(os.Getenv("ISSUER_SEED")))),
		provider: must(discover(os.Getenv("OIDC_ISSUER"))),
		log:      slog.New(slog.NewJSONHandler(os.Stdout, nil)),
	}
	if seed := os.Getenv("XKEY_SEED"); seed != "" {
		c.xkey = must(nkeys.FromCurveSeed([]byte(seed)))
	}
	if os.Getenv("KEEP_KEYS") != "" {
		c.issuer = keepSigningKey(c.issuer)
		if c.xkey != nil {
			c.xkey = keepAgreements(c.xkey)
		}
	}

	nc := must(nats.Connect(os.Getenv("NATS_URL"), nats.UserInfo(os.Getenv("NATS_USER"), os.Getenv("NATS_PASSWORD"))))
	requests := make(chan *nats.Msg, 4096)
	must(nc.ChanQueueSubscribe("$SYS.REQ.USER.AUTH", "callout", requests))
	// A pool, since a new goroutine for each request would spend its time growing its stack.
	for range runtime.GOMAXPROCS(0) {
		go func() {
			for request := range requests {
				c.serve(request)
			}
		}()
	}
	if err := nc.Flush(); err != nil {
		log.Fatal(err)
	}
	log.Print("ready")
	select {}
}

// The server takes an empty answer for a refusal.
func (c *callout) serve(message *nats.Msg) {
	answer, err := c.answer(message)
	if err != nil {
		c.log.Warn("bad request", "error", err)
	}
	if err := message.Respond(answer); err != nil {
		c.log.Warn("cannot answer", "error", err)
	}
}

func (c *callout) answer(message *nats.Msg) (data []byte, err error) {
	data, serverXkey := message.Data, message.Header.Get("Nats-Server-Xkey")
	if c.xkey != nil {
		if data, err = c.xkey.Open(data, serverXkey); err != nil {
			return nil, err
		}
	}
	// Decoding verifies the signature.
	request, err := jwt.DecodeAuthorizationRequestClaims(string(data))
	if err != nil {
		return nil, err
	}
	if request.Audience != "nats-authorization-request" || request.Issuer != request.Server.ID ||
		!nkeys.IsValidPublicUserKey(request.UserNkey) {
		return nil, errors.New("not a callout request of the server that it names")
	}

	response := jwt.NewAuthorizationResponseClaims(request.UserNkey)
	response.Audience = request.Server.ID
	if user, err := c.admit(request); err != nil {
		response.Error = err.Error()
		c.log.Info("login", "decision", "deny", "reason", response.Error, "client", request.ClientInformation.Host)
	} else {
		if response.Jwt, err = user.Encode(c.issuer); err != nil {
			return nil, err
		}
		c.log.Info("login", "decision", "allow", "id", user.ID, "user_id", user.Name, "account", user.Audience,
			"client", request.ClientInformation.Host, "server", request.Server.Name, "expires", user.Expires)
	}
	signed, err := response.Encode(c.issuer)
	if err != nil || c.xkey == nil {
		return []byte(signed), err
	}
	return c.xkey.Seal([]byte(signed), serverXkey)
}

func (c *callout) admit(request *jwt.AuthorizationRequestClaims) (*jwt.UserClaims, error) {
	token, err := c.provider.verify(request.ConnectOptions.Token)
	if err != nil {
		return nil, err
	}
	return userFor(request.UserNkey, token)
}
