package transport

import (
	"bytes"
	"context"
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"time"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/address"
)

const (
	// signaturesPerQueue bounds the calls of the user's signer that one queue has
	// under way. A member's handshake waits behind at most so many of strangers.
	signaturesPerQueue = 4
	// signTimeout bounds the wait for a signature. The other end has given up by then.
	signTimeout = handshakeIdleTimeout
)

// A signingQueue keeps some handshakes from using up the signer for the others.
// A listener has to sign before it learns who dials, so it goes by the address.
type signingQueue int

const (
	forDials     signingQueue = iota // to members, which have proven their keys by then
	forMembers                       // or whoever sends from their addresses
	forStrangers                     // and for followers
	signingQueues
)

// A guardedSigner calls the user's signer, which may be slow, stuck or wrong.
type guardedSigner struct {
	signer  crypto.Signer
	key     broadcast.Key
	calls   [signingQueues]chan struct{} // hold a token for each that is under way
	closing <-chan struct{}
	failing *warning
}

func (t *Transport) guardSigner(signer crypto.Signer) *guardedSigner {
	g := &guardedSigner{signer: signer, key: t.key, closing: t.closing, failing: newWarning(t.config.Logger, slog.LevelWarn, "cannot sign")}
	for i := range g.calls {
		g.calls[i] = make(chan struct{}, signaturesPerQueue)
	}
	return g
}

// sign returns when ctx ends or the transport closes, even if the signer does not.
func (g *guardedSigner) sign(ctx context.Context, queue signingQueue, message []byte) ([]byte, error) {
	type result struct {
		signature []byte
		err       error
	}
	done, calls, timeout := make(chan result, 1), g.calls[queue], time.After(signTimeout)
	for {
		select {
		case calls <- struct{}{}:
			calls = nil
			go func() {
				signature, err := g.call(message)
				<-g.calls[queue]
				done <- result{signature, err}
			}()
		case r := <-done:
			return r.signature, r.err
		case <-timeout:
			return nil, fmt.Errorf("this node's signer has not answered in %v", signTimeout)
		case <-ctx.Done():
			return nil, context.Canceled
		case <-g.closing:
			return nil, context.Canceled
		}
	}
}

func (g *guardedSigner) call(message []byte) ([]byte, error) {
	signature, err := g.signer.Sign(rand.Reader, bytes.Clone(message), crypto.Hash(0))
	if err != nil {
		return nil, fmt.Errorf("this node's signer failed: %w", err)
	}
	if !ed25519.Verify(g.key[:], message, signature) {
		return nil, errors.New("this node's signer made a signature that is not valid for its public key")
	}
	return signature, nil
}

// A queuedSigner is the crypto.Signer of one handshake.
type queuedSigner struct {
	*guardedSigner
	ctx   context.Context
	queue signingQueue
}

func (s queuedSigner) Public() crypto.PublicKey { return ed25519.PublicKey(s.key[:]) }

// Sign logs a failure, since that of an incoming handshake is no peer's cause.
func (s queuedSigner) Sign(_ io.Reader, message []byte, _ crypto.SignerOpts) ([]byte, error) {
	signature, err := s.sign(s.ctx, s.queue, message)
	if err != nil && !errors.Is(err, context.Canceled) {
		s.failing.raise(err)
	}
	return signature, err
}

// certificateFor returns the certificate of one handshake.
func (t *Transport) certificateFor(ctx context.Context, queue signingQueue) tls.Certificate {
	cert := t.cert
	if t.signer != nil {
		cert.PrivateKey = queuedSigner{t.signer, ctx, queue}
	}
	return cert
}

// acceptingTLS returns the configuration of the listeners.
func (t *Transport) acceptingTLS() *tls.Config {
	config := tlsConfig(t.cert, t.admitMember)
	if t.signer != nil {
		config.Certificates = nil
		config.GetCertificate = func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
			return new(t.certificateFor(hello.Context(), t.queueOf(hello.Conn.RemoteAddr()))), nil
		}
	}
	return config
}

func (t *Transport) queueOf(addr net.Addr) signingQueue {
	source := address.Of(addr)
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.peerAt(source); p != nil && !p.follower {
		return forMembers
	}
	return forStrangers
}

// diallingTLS returns the configuration of one dial, which ends with ctx.
func (p *peer) diallingTLS(ctx context.Context) *tls.Config {
	queue := forDials
	if p.follower {
		queue = forStrangers
	}
	return tlsConfig(p.transport.certificateFor(ctx, queue), p.admit)
}
