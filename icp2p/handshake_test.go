package icp2p_test

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"math/big"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
)

// knock dials node 0 in member 1's name, signing with signer, and sends hello
// if there is one.
func knock(t *testing.T, g *group, signer ed25519.PrivateKey, hello string) *quic.Conn {
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	der, err := x509.CreateCertificate(nil, template, template, keyOf(1).Public(), signer)
	check(t, err)
	socket := g.listen(5)
	t.Cleanup(func() { _ = socket.Close() })
	transport := quic.Transport{Conn: socket}
	t.Cleanup(func() { _ = transport.Close() })
	conn, err := transport.Dial(within(t, time.Second), addressOf(0), &tls.Config{
		Certificates:       []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: signer}},
		NextProtos:         []string{"icp2p"},
		InsecureSkipVerify: true,
	}, nil)
	check(t, err)
	if hello != "" {
		stream, err := conn.OpenUniStream()
		check(t, err)
		check(t, stream.TryWriteAll([]byte(hello)))
		check(t, stream.Close())
	}
	return conn
}

func whyClosed(conn *quic.Conn) error {
	<-conn.Context().Done()
	return context.Cause(conn.Context())
}

func TestHandshakesThatFail(t *testing.T) {
	for name, c := range map[string]struct {
		signer      int
		hello, want string
	}{
		"a member claims another's identity": {2, "\x01\x01\x00\x00\x00", "CRYPTO_ERROR 0x133"}, // decrypt_error: a bad signature
		"a later protocol":                   {1, "\x08\x09", "incompatible protocol version: one side speaks 8 to 9, the other 1 to 5"},
		"a truncated hello":                  {1, "\x01\x01\x00", "the hello is truncated"},
		"no hello":                           {1, "", "deadline exceeded"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 3, func(t *testing.T, g *group) {
				victim := g.start(0)
				wantError(t, whyClosed(knock(t, g, keyOf(c.signer), c.hello)), c.want)
				if victim.metric("peer_connected") > 0 {
					t.Error("it counts as connected")
				}
			})
		})
	}
}
