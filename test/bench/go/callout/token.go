package main

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"math/big"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	maxTokenLength = 32 * 1024
	clockSkew      = 30 // seconds
)

var base64url = base64.RawURLEncoding

type provider struct {
	issuer string
	keys   map[string]*rsa.PublicKey
}

// An audience is one string or a list of them.
type audience []string

func (a *audience) UnmarshalJSON(text []byte) error {
	if text[0] == '"' {
		*a = audience{""}
		return json.Unmarshal(text, &(*a)[0])
	}
	return json.Unmarshal(text, (*[]string)(a))
}

type claims struct {
	Iss, Sub, Azp string
	Aud           audience
	Exp, Nbf      int64
	Groups        []string
	EmailVerified bool                     `json:"email_verified"`
	RealmAccess   struct{ Roles []string } `json:"realm_access"`
}

func fetchJSON(url string, into any) error {
	response, err := http.Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return json.NewDecoder(response.Body).Decode(into)
}

// The keys are fetched once. Refreshing them would add nothing to the cost of a login.
func discover(issuer string) (*provider, error) {
	var document struct {
		JwksURI string `json:"jwks_uri"`
	}
	if err := fetchJSON(issuer+"/.well-known/openid-configuration", &document); err != nil {
		return nil, err
	}
	var set struct{ Keys []struct{ Kid, N, E string } }
	if err := fetchJSON(document.JwksURI, &set); err != nil {
		return nil, err
	}
	number := func(text string) *big.Int { return new(big.Int).SetBytes(must(base64url.DecodeString(text))) }
	keys := map[string]*rsa.PublicKey{}
	for _, key := range set.Keys {
		keys[key.Kid] = &rsa.PublicKey{N: number(key.N), E: int(number(key.E).Int64())}
	}
	return &provider{issuer, keys}, nil
}

func readPart(part string, into any) bool {
	text, err := base64url.DecodeString(part)
	return err == nil && json.Unmarshal(text, into) == nil
}

// The errors are the Worker's reason codes.
func (p *provider) verify(token string) (*claims, error) {
	if token == "" {
		return nil, errors.New("token_missing")
	}
	if len(token) > maxTokenLength {
		return nil, errors.New("token_too_large")
	}
	var header struct {
		Alg, Kid string
		Crit     json.RawMessage
	}
	var c claims
	parts := strings.SplitN(token, ".", 4)
	if len(parts) != 3 || !readPart(parts[0], &header) || !readPart(parts[1], &c) || header.Crit != nil {
		return nil, errors.New("token_malformed")
	}
	signature, err := base64url.DecodeString(parts[2])
	digest := sha256.Sum256([]byte(token[:len(token)-len(parts[2])-1]))
	key, now := p.keys[header.Kid], time.Now().Unix()
	switch {
	case err != nil:
		return nil, errors.New("token_malformed")
	case header.Alg == "none":
		return nil, errors.New("token_unsigned")
	case c.Iss != p.issuer:
		return nil, errors.New("unknown_issuer")
	case header.Alg != "RS256":
		return nil, errors.New("algorithm_not_allowed")
	case key == nil:
		return nil, errors.New("unknown_key")
	case rsa.VerifyPKCS1v15(key, crypto.SHA256, digest[:], signature) != nil:
		return nil, errors.New("bad_signature")
	case c.Exp == 0:
		return nil, errors.New("token_no_expiry")
	case c.Exp <= now:
		return nil, errors.New("token_expired")
	case c.Nbf-clockSkew > now:
		return nil, errors.New("token_not_yet_valid")
	case !slices.Contains(c.Aud, "nats"):
		return nil, errors.New("wrong_audience")
	}
	return &c, nil
}
