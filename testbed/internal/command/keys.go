package command

import (
	"crypto/ed25519"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/icp2p"
)

func newKeygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen FILE",
		Short: "Make a node's key, and print its public half",
		Long: `Write a new Ed25519 key to FILE, which only its owner can read, and print the
public half as a member list has it. A file that exists is never overwritten.
icp2p.LoadKey reads the file.`,
		Example: `  key=$(slotcast keygen node.pem) && echo "$key node1.example.org:7000" >> members.txt`,
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			key := icp2p.GenerateKey()
			if err := icp2p.SaveKey(args[0], key); err != nil {
				return usageError(err)
			}
			return printPublicKey(cmd, key)
		},
	}
}

func newPubkeyCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "pubkey FILE",
		Short:   "Print the public half of a node's key",
		Long:    `Print the public half of the key in FILE, as a member list has it.`,
		Example: `  slotcast pubkey node.pem`,
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			key, err := icp2p.LoadKey(args[0])
			if err != nil {
				return usageError(err)
			}
			return printPublicKey(cmd, key)
		},
	}
}

func printPublicKey(cmd *cobra.Command, private ed25519.PrivateKey) error {
	key := icp2p.KeyOf(private)
	return output(cmd, versioned("key", key), func(w io.Writer) error {
		_, err := fmt.Fprintln(w, key)
		return err
	})
}
