package bracha

import (
	"fmt"
	"math/big"
)

// A cast is the members of a group by their numbers, with nil for the Byzantine ones.
type cast []*member

// checkSafety checks consistency and integrity, and passes on the members' own findings.
func (c cast) checkSafety() error {
	outcomes := map[name]string{}
	for _, m := range c {
		if m == nil {
			continue
		}
		if m.fault != nil {
			return m.fault
		}
		for n, body := range m.delivered {
			if other, ok := outcomes[n]; ok && other != body {
				return fmt.Errorf("consistency: member %d delivers %q in %v, and another %q", m.self, body, n, other)
			}
			outcomes[n] = body
			if sender := c[n.sender]; sender != nil && sender.echoed[n] != body {
				return fmt.Errorf("integrity: member %d delivers %q in %v, where %q was sent", m.self, body, n, sender.echoed[n])
			}
		}
	}
	return nil
}

// owed returns the members to which validity or totality promises an instance, if those
// that are down stay so. It follows the package comment of reliable.
func (c cast) owed(g Group, n name, down map[int]bool) (present []int) {
	var absent []int
	promised := false
	for i, m := range c {
		if m != nil && !g.Consistent && m.delivered[n] != "" {
			promised = true
		}
		if m == nil || down[i] || !m.hasOpen(n) {
			absent = append(absent, i)
			continue
		}
		present = append(present, i)
		if i == n.sender && m.echoed[n] != "" {
			promised = true
		}
	}
	if !promised || !underAThird(g, absent) {
		return nil
	}
	return present
}

// underAThird shares no arithmetic with the thresholds that it is to check.
func underAThird(g Group, members []int) bool {
	total, part := new(big.Int), new(big.Int)
	for _, weight := range g.Weights {
		total.Add(total, new(big.Int).SetUint64(weight))
	}
	for _, i := range members {
		part.Add(part, new(big.Int).SetUint64(g.Weights[i]))
	}
	return part.Mul(part, big.NewInt(3)).Cmp(total) < 0
}
