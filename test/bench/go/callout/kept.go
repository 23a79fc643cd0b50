package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"sync"

	"github.com/nats-io/nkeys"
	"golang.org/x/crypto/nacl/box"
)

// nkeys derives a key from its seed at each use, and repeats the key agreement for each sealed message. With
// KEEP_KEYS these two stand in for its key pairs and keep both, as the Worker does.

type signingKey struct {
	nkeys.KeyPair
	public  string
	private ed25519.PrivateKey
}

func rawSeed(pair nkeys.KeyPair) []byte {
	_, seed, err := nkeys.DecodeSeed(must(pair.Seed()))
	return must(seed, err)
}

func keepSigningKey(pair nkeys.KeyPair) nkeys.KeyPair {
	return &signingKey{pair, must(pair.PublicKey()), ed25519.NewKeyFromSeed(rawSeed(pair))}
}

func (k *signingKey) PublicKey() (string, error)        { return k.public, nil }
func (k *signingKey) Sign(input []byte) ([]byte, error) { return ed25519.Sign(k.private, input), nil }

// A sealed message is the version, a nonce and a NaCl box.
const nonceAt, boxAt = 4, 28

type curveKey struct {
	nkeys.KeyPair
	private [32]byte
	shared  sync.Map
}

func keepAgreements(pair nkeys.KeyPair) nkeys.KeyPair {
	return &curveKey{KeyPair: pair, private: [32]byte(rawSeed(pair))}
}

func (k *curveKey) sharedWith(peer string) (*[32]byte, error) {
	if known, ok := k.shared.Load(peer); ok {
		return known.(*[32]byte), nil
	}
	public, err := nkeys.Decode(nkeys.PrefixByteCurve, []byte(peer))
	if err != nil || len(public) != 32 {
		return nil, nkeys.ErrInvalidSender
	}
	shared := new([32]byte)
	box.Precompute(shared, (*[32]byte)(public), &k.private)
	k.shared.Store(peer, shared)
	return shared, nil
}

func (k *curveKey) Open(input []byte, sender string) ([]byte, error) {
	shared, err := k.sharedWith(sender)
	if err != nil || len(input) <= boxAt || string(input[:nonceAt]) != nkeys.XKeyVersionV1 {
		return nil, nkeys.ErrInvalidEncrypted
	}
	content, ok := box.OpenAfterPrecomputation(nil, input[boxAt:], (*[24]byte)(input[nonceAt:boxAt]), shared)
	if !ok {
		return nil, nkeys.ErrCouldNotDecrypt
	}
	return content, nil
}

func (k *curveKey) Seal(input []byte, recipient string) ([]byte, error) {
	shared, err := k.sharedWith(recipient)
	if err != nil {
		return nil, err
	}
	var nonce [24]byte
	rand.Read(nonce[:])
	return box.SealAfterPrecomputation(append([]byte(nkeys.XKeyVersionV1), nonce[:]...), input, &nonce, shared), nil
}
