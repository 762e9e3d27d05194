// Backend is slotcast with one more backend, which sends plain UDP datagrams.
// Copy this folder into a module of your own to start on yours:
//
//	go run . run crash --scale quick --backends icp2p,udp
package main

import (
	"errors"

	"github.com/slotcast/slotcast/backend"
	"github.com/slotcast/slotcast/testbed"
)

func main() { testbed.Main(udp) }

func udp() backend.Backend {
	copies := 1
	return backend.Backend{
		Name:     "udp",
		Settings: []backend.Setting{backend.Int("copies", &copies)},
		Check: func() error {
			if copies < 1 || copies > 10 {
				return errors.New("copies must be from 1 to 10")
			}
			return nil
		},
		Carries: fitsDatagram,
		Start: func(env backend.Env) (backend.Node, error) {
			d, err := newDatagrams(env, copies)
			return backend.Node{Broadcaster: d}, err
		},
	}
}
