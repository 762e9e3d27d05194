package icp2p

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/slotcast/slotcast/broadcast"
	"github.com/slotcast/slotcast/icp2p/internal/newfile"
)

const (
	pemType         = "PRIVATE KEY"
	maxKeyFileBytes = 64 << 10
)

// GenerateKey returns a new private key.
func GenerateKey() ed25519.PrivateKey {
	seed := make([]byte, ed25519.SeedSize)
	_, _ = rand.Read(seed) // never fails
	return ed25519.NewKeyFromSeed(seed)
}

// KeyOf returns the member key that belongs to a private key.
func KeyOf(private ed25519.PrivateKey) Key { return broadcast.KeyOf(private) }

// identity returns what signs for the node, and its public key.
func (c Config) identity() (crypto.Signer, Key, error) {
	switch {
	case c.Signer != nil && c.Key != nil:
		return nil, Key{}, errors.New("both Key and Signer are set")
	case c.Signer == nil:
		if err := checkKey(c.Key); err != nil {
			return nil, Key{}, err
		}
		return c.Key, KeyOf(c.Key), nil
	}
	if plain, ok := c.Signer.(ed25519.PrivateKey); ok {
		return Config{Key: plain}.identity()
	}
	public, ok := c.Signer.Public().(ed25519.PublicKey)
	if !ok || len(public) != ed25519.PublicKeySize {
		return nil, Key{}, fmt.Errorf("the Signer's key is a %T, not an Ed25519 key", c.Signer.Public())
	}
	return c.Signer, Key(public), nil
}

func checkKey(key ed25519.PrivateKey) error {
	if len(key) != ed25519.PrivateKeySize || !ed25519.NewKeyFromSeed(key.Seed()).Equal(key) {
		return errors.New("the key is not an Ed25519 private key")
	}
	return nil
}

// SaveKey writes a private key to a new file that only its owner can read, as
// PKCS #8 in PEM. On a volume without modes, such as FAT, its mount says who can
// read it. If the file exists, it is kept and the error is fs.ErrExist.
func SaveKey(path string, key ed25519.PrivateKey) error {
	err := saveKey(path, key)
	if errors.Is(err, fs.ErrExist) {
		err = fs.ErrExist
	}
	if err != nil {
		return fmt.Errorf("icp2p: saving a key to %s: %w", path, err)
	}
	return nil
}

func saveKey(path string, key ed25519.PrivateKey) error {
	if err := checkKey(key); err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	return newfile.Create(path, pem.EncodeToMemory(&pem.Block{Type: pemType, Bytes: der}))
}

// LoadKey reads a key that SaveKey wrote, or `openssl genpkey -algorithm
// ed25519`.
func LoadKey(path string) (ed25519.PrivateKey, error) {
	key, err := loadKey(path)
	if err != nil {
		return nil, fmt.Errorf("icp2p: loading a key from %s: %w", path, err)
	}
	return key, nil
}

func loadKey(path string) (ed25519.PrivateKey, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxKeyFileBytes))
	if err != nil {
		return nil, err
	}
	block, _ := pem.Decode(bytes.TrimPrefix(text, []byte("\uFEFF")))
	if block == nil {
		return nil, errors.New("it is not a PEM file")
	}
	if block.Type != pemType {
		return nil, fmt.Errorf("it holds a %.40q, not an unencrypted PKCS #8 %q", block.Type, pemType)
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		return nil, err
	}
	key, ok := parsed.(ed25519.PrivateKey)
	if !ok {
		return nil, fmt.Errorf("it holds a %T, not an Ed25519 key", parsed)
	}
	return key, nil
}
