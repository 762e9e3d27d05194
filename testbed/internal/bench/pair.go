package bench

import (
	"context"
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"net"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/tc"
)

const clientName = "bench"

// A pair is a sender and a receiver in this process, on loopback.
type pair struct {
	sender, receiver end
	// made is the number of messages made, which keeps each one new.
	made uint64
}

type end struct {
	config icp2p.Config
	conn   *tc.Conn
	node   *icp2p.Node
	*icp2p.Client
}

// newPair returns once the two are connected. Only the sender uses poolPath.
func newPair(ctx context.Context, limits icp2p.Limits, poolPath string) (*pair, error) {
	p := &pair{}
	var members []icp2p.Member
	for _, e := range []*end{&p.sender, &p.receiver} {
		udp, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return nil, errors.Join(err, p.close())
		}
		e.conn = tc.NewConn(udp)
		_, key, _ := ed25519.GenerateKey(nil) // The system's source never fails.
		e.config = icp2p.Config{Key: key, Conn: e.conn, Clients: []icp2p.ClientConfig{{Name: clientName, Limits: limits}}}
		members = append(members, icp2p.Member{Key: icp2p.KeyOf(key), Addr: udp.LocalAddr().String()})
	}
	p.sender.config.Members, p.receiver.config.Members = members, members
	p.sender.config.Clients[0].PoolPath = poolPath
	err := errors.Join(p.sender.start(), p.receiver.start())
	if err == nil {
		err = p.sender.node.WaitForPeers(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (e *end) start() (err error) {
	if e.node, err = icp2p.Start(e.config); err == nil {
		e.Client = e.node.Client(clientName)
	}
	return err
}

func (p *pair) close() error {
	var failures []error
	for _, e := range []*end{&p.sender, &p.receiver} {
		if e.node != nil {
			failures = append(failures, e.node.Close())
		}
		if e.conn != nil {
			failures = append(failures, e.conn.Close())
		}
	}
	return errors.Join(failures...)
}

// messages makes new messages of a size.
func (p *pair) messages(count, size int) []icp2p.Message {
	messages := make([]icp2p.Message, count)
	for i := range messages {
		p.made++
		messages[i] = numbered(p.made, size)
	}
	return messages
}

func numbered(number uint64, size int) icp2p.Message {
	body := make([]byte, size)
	binary.BigEndian.PutUint64(body, number)
	return icp2p.Message{Body: body, Push: true}
}

func (p *pair) receive(ctx context.Context, count int) error {
	for range count {
		if _, err := p.receiver.Receive(ctx); err != nil {
			return err
		}
	}
	return nil
}
