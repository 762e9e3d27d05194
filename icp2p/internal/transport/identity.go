package transport

import (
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

const alpn = "icp2p"

// certificate wraps a key for TLS. Peers look at nothing but the key.
func certificate(key ed25519.PrivateKey) (tls.Certificate, error) {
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
func resetKey(key ed25519.PrivateKey) (*quic.StatelessResetKey, error) {
	var reset quic.StatelessResetKey
	raw, err := hkdf.Key(sha256.New, key.Seed(), nil, "icp2p stateless reset", len(reset))
	copy(reset[:], raw)
	return &reset, err
}

// explain adds the likely cause to the alert with which a peer refuses a key.
func explain(err error) error {
	const badCertificate = 0x100 + 42
	if refusal, ok := errors.AsType[*quic.TransportError](err); ok && refusal.Remote && refusal.ErrorCode == badCertificate {
		return fmt.Errorf("the peer does not list this node's key as a member: %w", err)
	}
	return err
}
