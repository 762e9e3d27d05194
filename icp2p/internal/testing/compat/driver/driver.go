// Package driver runs one node on the commands of a test in another process.
// The test copies this file into each release and builds it there, so it may
// use only what the oldest release exports.
package driver

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"reflect"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slotcast/slotcast/icp2p"
)

// Setup is the first thing on the standard input. The socket is descriptor 3.
type Setup struct {
	Key     ed25519.PrivateKey
	Members []icp2p.Member
	Clients []icp2p.ClientConfig
	Uplink  int64 // in bytes a second, or zero
}

// Client is the name of the client that commands act on.
const Client = "test"

// A Message describes a message in a few bytes.
type Message struct {
	Label string
	Size  int
	Push  bool
}

// Body returns bytes that depend on the label and never repeat, so that a
// misplaced part shows.
func (m Message) Body() []byte {
	body := make([]byte, m.Size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(m.Label))).Read(body) // never fails
	return body
}

// An Action is what a command does with its message.
type Action int

// The actions.
const (
	Look        Action = iota // nothing but report the State
	Broadcast                 // add it to the validated pool
	Rebroadcast               // the same, with the body that was received
	Abort                     // remove it from there
	Discard                   // remove it from the unvalidated pool
)

// A Command is answered with a State on the standard output.
type Command struct {
	Action  Action
	Message Message
}

// State is what a test can see of a node.
type State struct {
	Connected   int
	Unvalidated map[string]icp2p.Key // each label's sender
	Rejections  []string             // the reasons that have occurred
	Relayed     bool                 // it has passed on part of another member's body
}

// Main obeys commands until its input ends. Any error ends the process.
func Main() {
	if err := run(gob.NewDecoder(os.Stdin), gob.NewEncoder(os.Stdout)); !errors.Is(err, io.EOF) {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

type driver struct {
	node    *icp2p.Node
	client  *icp2p.Client
	metrics *prometheus.Registry
	intact  map[icp2p.ID]bool
}

func run(in *gob.Decoder, out *gob.Encoder) error {
	var setup Setup
	if err := in.Decode(&setup); err != nil {
		return err
	}
	conn, err := net.FilePacketConn(os.NewFile(3, "socket"))
	if err != nil {
		return err
	}
	d := driver{metrics: prometheus.NewRegistry(), intact: map[icp2p.ID]bool{}}
	config := icp2p.Config{
		Key: setup.Key, Members: setup.Members, Clients: setup.Clients, Conn: conn, Metrics: d.metrics,
		Logger: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
	// The first release has no such field.
	if uplink := reflect.ValueOf(&config).Elem().FieldByName("UplinkBytesPerSecond"); uplink.IsValid() {
		uplink.SetInt(setup.Uplink)
	}
	d.node, err = icp2p.Start(config)
	if err != nil {
		return err
	}
	defer d.node.Close()
	d.client = d.node.Client(Client)
	for {
		var command Command
		if err := in.Decode(&command); err != nil {
			return err
		}
		if err := d.obey(command); err != nil {
			return err
		}
		state, err := d.state()
		if err != nil {
			return err
		}
		if err := out.Encode(state); err != nil {
			return err
		}
	}
}

func (d *driver) obey(c Command) (err error) {
	m := icp2p.Message{Label: []byte(c.Message.Label), Body: c.Message.Body(), Push: c.Message.Push}
	switch c.Action {
	case Broadcast:
		_, err = d.client.Broadcast(m)
	case Rebroadcast:
		err = fmt.Errorf("%s is not here to rebroadcast", m.Label)
		for got := range d.client.Unvalidated() {
			if bytes.Equal(got.Label, m.Label) {
				_, err = d.client.Broadcast(icp2p.Message{Label: got.Label, Body: got.Body, Push: m.Push})
			}
		}
	case Abort:
		err = d.client.Abort(icp2p.IDOf(m))
	case Discard:
		err = d.client.Apply(icp2p.Changes{Discard: []icp2p.ID{icp2p.IDOf(m)}})
	}
	return err
}

func (d *driver) state() (State, error) {
	state := State{Unvalidated: map[string]icp2p.Key{}}
	for _, peer := range d.node.Peers() {
		if peer.Connected {
			state.Connected++
		}
	}
	for got := range d.client.Unvalidated() {
		label := string(got.Label)
		if !d.intact[got.ID] && !bytes.Equal(got.Body, Message{Label: label, Size: len(got.Body)}.Body()) {
			return state, fmt.Errorf("%s arrived with a wrong body", label)
		}
		d.intact[got.ID], state.Unvalidated[label] = true, got.From
	}
	families, err := d.metrics.Gather()
	for _, family := range families {
		for _, m := range family.GetMetric() {
			if family.GetName() == "icp2p_rejections_total" && m.GetCounter().GetValue() > 0 {
				state.Rejections = append(state.Rejections, m.GetLabel()[0].GetValue())
			}
			state.Relayed = state.Relayed || family.GetName() == "icp2p_relayed_bytes_total" && m.GetCounter().GetValue() > 0
		}
	}
	return state, err
}
