package quicfloor

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/slotcast/slotcast/broadcast"
)

// protocol is the ALPN name, with the version of the framing.
const protocol = "quic-floor/1"

func newCertificate(key ed25519.PrivateKey) (tls.Certificate, error) {
	var template x509.Certificate
	der, err := x509.CreateCertificate(rand.Reader, &template, &template, key.Public(), key)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("making the node's certificate: %w", err)
	}
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, nil
}

// tlsConfig trusts keys, not chains: the handshake proves that the other end
// holds its certificate's key, and admit says whether that key is wanted.
func (n *Node) tlsConfig(admit func(broadcast.Key) bool) *tls.Config {
	return &tls.Config{
		Certificates:           []tls.Certificate{n.certificate},
		NextProtos:             []string{protocol},
		ClientAuth:             tls.RequireAnyClientCert,
		InsecureSkipVerify:     true,
		SessionTicketsDisabled: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if key, ok := keyOf(state); !ok || !admit(key) {
				return errors.New("the peer's key is not the member's")
			}
			return nil
		},
	}
}

func keyOf(state tls.ConnectionState) (broadcast.Key, bool) {
	if len(state.PeerCertificates) == 0 {
		return broadcast.Key{}, false
	}
	key, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
	if !ok {
		return broadcast.Key{}, false
	}
	return broadcast.Key(key), true
}
