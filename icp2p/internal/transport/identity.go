package transport

import (
	"context"
	"crypto"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"

	"github.com/quic-go/quic-go"

	"github.com/slotcast/slotcast/broadcast"
)

const (
	alpn       = "icp2p"
	resetLabel = "icp2p stateless reset"
)

// identify sets what the transport needs to prove its key, and returns its reset key.
func (t *Transport) identify() (*quic.StatelessResetKey, error) {
	key := t.config.Key
	if _, inMemory := key.(ed25519.PrivateKey); !inMemory {
		t.signer = t.guardSigner(key)
		key = queuedSigner{t.signer, context.Background(), forDials}
	}
	var err error
	t.cert, err = certificate(key)
	if err != nil {
		return nil, err
	}
	return resetKey(key)
}

// certificate wraps a key for TLS. Peers look at nothing but the key.
func certificate(key crypto.Signer) (tls.Certificate, error) {
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

// tlsConfig returns a configuration for either end of mutual TLS 1.3. The
// handshake proves that the peer has the private half of the key that is
// passed to admit.
func tlsConfig(cert tls.Certificate, admit func(broadcast.Key) error) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		NextProtos:             []string{alpn},
		Certificates:           []tls.Certificate{cert},
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		InsecureSkipVerify:     true, // keys are pinned; there is no authority to ask
		VerifyConnection: func(state tls.ConnectionState) error {
			key, err := keyOf(state)
			if err != nil {
				return err
			}
			return admit(key)
		},
	}
}

func keyOf(state tls.ConnectionState) (broadcast.Key, error) {
	if len(state.PeerCertificates) == 1 {
		if key, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey); ok {
			return broadcast.Key(key), nil
		}
	}
	return broadcast.Key{}, errors.New("the peer did not present one Ed25519 certificate")
}

// resetKey is the same after a restart, so that the node can tell its peers
// at once that their old connections are gone.
func resetKey(key crypto.Signer) (*quic.StatelessResetKey, error) {
	secret, err := secretOf(key)
	if err != nil {
		return nil, err
	}
	var reset quic.StatelessResetKey
	raw, err := hkdf.Key(sha256.New, secret, nil, resetLabel, len(reset))
	copy(reset[:], raw)
	return &reset, err
}

// secretOf returns bytes that only the key's holder knows, and always the same: an
// Ed25519 signature depends on nothing but the key and the text.
func secretOf(key crypto.Signer) ([]byte, error) {
	if plain, ok := key.(ed25519.PrivateKey); ok {
		return plain.Seed(), nil
	}
	return key.Sign(rand.Reader, []byte(resetLabel), crypto.Hash(0))
}

// The TLS alerts, as QUIC numbers them, with which a peer refuses a key, and gives up
// for a reason of its own.
const (
	badCertificate quic.TransportErrorCode = 0x100 + 42
	internalAlert  quic.TransportErrorCode = 0x100 + 80
)

// explain adds the likely cause to a peer's alert.
func explain(err error) error {
	switch {
	case endedByPeer(err, badCertificate):
		return fmt.Errorf("the peer does not list this node's key as a member: %w", err)
	case endedByPeer(err, internalAlert):
		return fmt.Errorf("the peer could not sign its part of the handshake: %w", err)
	}
	return err
}

func endedByPeer(err error, code quic.TransportErrorCode) bool {
	ended, ok := errors.AsType[*quic.TransportError](err)
	return ok && ended.Remote && ended.ErrorCode == code
}
