package scenario

import (
	"bytes"
	"fmt"
)

// TOML returns a valid scenario as a file from which Parse restores it. Every
// default is spelled out; values that follow from others appear as comments.
func (s *Scenario) TOML() []byte {
	var b bytes.Buffer
	table := func(header string, fields []field) {
		if header != "" {
			fmt.Fprintf(&b, "\n[%s]\n", header)
		}
		for _, f := range fields {
			if !f.absent {
				fmt.Fprintf(&b, "%s = %s\n", f.key, f.write())
			} else if f.derived != "" {
				fmt.Fprintf(&b, "# %s = %s\n", f.key, f.derived)
			}
		}
	}
	table("", s.fields())
	table(networkKey, s.Network.fields())
	for i, members := range s.members() {
		table("["+nodeClassesKey+"]", s.NodeClasses[i].fields(s.Network.access(), members))
	}
	if s.Rounds != nil {
		table(roundsKey, s.Rounds.fields())
	}
	for _, t := range s.openTables() {
		table(t.header, t.fields())
	}
	table(poolKey, s.Pool.fields(s.Limits(), s.Persistent()))
	if s.RandomOutages != nil {
		table(randomOutagesKey, s.RandomOutages.fields())
	}
	for _, f := range s.Faults {
		table("["+faultsKey+"]", f.fields())
	}
	for _, a := range s.Attackers {
		table("["+attackersKey+"]", a.fields())
	}
	for _, f := range s.Followers {
		table("["+followersKey+"]", f.fields())
	}
	for _, v := range s.Variants {
		table(v.key(), v.fields())
	}
	if s.Sweep != nil {
		table(sweepKey, s.Sweep.fields())
	}
	return b.Bytes()
}
