package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"github.com/slotcast/slotcast/icp2p"
)

func (o options) replicaDir(index int) string { return filepath.Join(o.dir, strconv.Itoa(index)) }
func (o options) keyPath(index int) string    { return filepath.Join(o.replicaDir(index), "key.pem") }

// makeKeys gives a new chain its keys. A replica that has a ledger gets none,
// since another key would make it a stranger to its own blocks.
func makeKeys(o options) error {
	for i := range replicas {
		if _, err := os.Stat(filepath.Join(o.replicaDir(i), "ledger")); err == nil {
			continue
		}
		if err := os.MkdirAll(o.replicaDir(i), 0o700); err != nil {
			return err
		}
		if err := icp2p.SaveKey(o.keyPath(i), icp2p.GenerateKey()); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return nil
}

// loadConfig reads the public keys out of the private ones. On separate hosts,
// each member would make its own key and share only the public half.
func loadConfig(o options) (config icp2p.Config, err error) {
	if err := makeKeys(o); err != nil {
		return config, fmt.Errorf("making keys: %w", err)
	}
	for i, addr := range o.addrs {
		key, err := icp2p.LoadKey(o.keyPath(i))
		if err != nil {
			return config, err
		}
		config.Members = append(config.Members, icp2p.Member{Key: icp2p.KeyOf(key), Addr: addr})
		if i == o.replica {
			config.Key = key
		}
	}
	return config, nil
}
