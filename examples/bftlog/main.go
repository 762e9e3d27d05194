// Bftlog is one of four replicas of a Byzantine fault-tolerant log on icp2p.
// Each entry is an amount, and the replicas agree on the balance. See the
// README in the folder above for how to run it.
package main

import (
	"context"
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"math/rand/v2"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"time"

	"github.com/slotcast/slotcast/icp2p"
)

const replicas = 4

func main() {
	index := flag.Int("replica", -1, "which replica to run, from 0 to 3")
	dir := flag.String("dir", "bftlog-data", "folder for the group's keys and pools")
	port := flag.Int("port", 4700, "the first of four UDP ports on 127.0.0.1")
	flag.Parse()
	if *index < 0 || *index >= replicas || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	var addrs [replicas]string
	for i := range addrs {
		addrs[i] = net.JoinHostPort("127.0.0.1", strconv.Itoa(*port+i))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	r := &replica{index: *index, pace: 200 * time.Millisecond, timeout: time.Second}
	if err := run(ctx, r, *dir, addrs, nil); ctx.Err() == nil {
		log.Fatal(err)
	}
}

// run drives r until ctx ends. With a nil conn, it listens on r's address.
func run(ctx context.Context, r *replica, dir string, addrs [replicas]string, conn net.PacketConn) error {
	for i, addr := range addrs {
		key, err := loadOrMakeKey(filepath.Join(dir, fmt.Sprintf("%d.key", i)))
		if err != nil {
			return err
		}
		if i == r.index {
			r.key = key
		}
		r.group = append(r.group, icp2p.Member{Key: icp2p.KeyOf(key), Addr: addr})
	}
	r.entry = func() int64 { return rand.Int64N(100) }
	r.report = func(s state, restored bool) {
		event := "committed"
		if restored {
			event = "restored"
		}
		fmt.Printf("replica %d %-9s height %d balance %d head %x\n", r.index, event, s.Height, s.Balance, s.Head[:4])
	}

	node, err := icp2p.Start(icp2p.Config{
		Key:     r.key,
		Members: r.group,
		Conn:    conn,
		Clients: []icp2p.ClientConfig{{
			Name:     protocol,
			Limits:   icp2p.Limits{Slots: 2048, MessageBytes: binary.Size(signed{})},
			Bouncer:  r.wants,
			PoolPath: poolPath(dir, r.index),
		}},
	})
	if err != nil {
		return err
	}
	defer node.Close()
	client := node.Client(protocol)
	return client.Drive(ctx, func() icp2p.Changes { return r.step(client, time.Now()) })
}

func poolPath(dir string, index int) string { return filepath.Join(dir, fmt.Sprintf("%d.pool", index)) }

// loadOrMakeKey lets whichever replica starts first make the group's keys. In
// a real group, each member makes its own and shares only the public half.
func loadOrMakeKey(path string) (ed25519.PrivateKey, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	if err := icp2p.SaveKey(path, icp2p.GenerateKey()); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return icp2p.LoadKey(path)
}
