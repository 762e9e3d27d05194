package scenario

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/slotcast/slotcast/plans/scenario/internal/delaytable"
)

// Site returns the name of the place where node is, or "" if there is no matrix.
func (s *Scenario) Site(node int) string {
	n := &s.Network
	if len(n.Matrix) == 0 {
		return ""
	}
	return n.siteName(n.site(node))
}

func (n *Network) siteName(site int) string {
	if n.Sites == nil {
		return numberedSite(site)
	}
	return n.Sites[site]
}

func numberedSite(site int) string { return "site " + strconv.Itoa(site) }

// site returns the row of the matrix at which node is.
func (n *Network) site(node int) int { return place(node, len(n.Matrix), n.Weights) }

// place returns at which of so many sites node is. The weights may be nil.
func place(node, sites int, weights []int) int {
	if weights == nil {
		return node % sites
	}
	var total uint64
	for _, weight := range weights {
		total += uint64(weight)
	}
	// Steps of the golden ratio spread evenly however many there are, so a group
	// of any size follows the weights, and a node keeps its site as it grows.
	const goldenRatio = 0x9e3779b9 // as a part of 1<<32
	point := uint64(uint32(node+1)*goldenRatio) * total >> 32
	site := 0
	for ; point >= uint64(weights[site]); site++ {
		point -= uint64(weights[site])
	}
	return site
}

// nodesAt returns how many nodes are at each of so many sites.
func (s *Scenario) nodesAt(sites int) []int {
	counts := make([]int, sites)
	for node := range s.Instances() {
		counts[place(node, sites, s.Network.Weights)]++
	}
	return counts
}

// usedLatencies yields the cells of the matrix that lie between two nodes, each
// with its row and column.
func (s *Scenario) usedLatencies(yield func([2]int, time.Duration) bool) {
	nodesAt := s.nodesAt(len(s.Network.Matrix))
	for i, row := range s.Network.Matrix {
		for j, latency := range row {
			used := nodesAt[i] > 0 && nodesAt[j] > 0 && (i != j || nodesAt[i] > 1)
			if used && !yield([2]int{i, j}, latency) {
				return
			}
		}
	}
}

func (s *Scenario) checkSites() error {
	n := s.Network
	if err := cmp.Or(
		unless(len(n.Matrix) <= MaxNodes, matrixKey, fmt.Sprintf("%d rows are above the limit of %d", len(n.Matrix), MaxNodes)),
		n.checkMatrix(), checkWeights(n.Weights, len(n.Matrix), "the matrix"),
	); err != nil || len(n.Matrix) == 0 {
		return err
	}
	for at, latency := range s.usedLatencies {
		if latency < 0 || latency > MaxLatency {
			key := fmt.Sprintf("%s.%d.%d", matrixKey, at[0], at[1])
			if n.Sites != nil {
				// The rows may not be where the file has them.
				key = fmt.Sprintf("%s, from %q to %q", matrixKey, n.Sites[at[0]], n.Sites[at[1]])
			}
			return checkTime(key, latency, 0, MaxLatency)
		}
	}
	return nil
}

// checkMatrix wants a square, and a name of its own for each row or for none.
func (n *Network) checkMatrix() error {
	for i, row := range n.Matrix {
		if len(row) != len(n.Matrix) {
			return failure(matrixKey, fmt.Sprintf("the matrix must be square, but it has %d rows and row %d has %d values", len(n.Matrix), i, len(row)))
		}
	}
	const key = "network.site_names"
	if n.Sites != nil && len(n.Sites) != len(n.Matrix) {
		return failure(key, fmt.Sprintf("there are %d names for the %d rows of %s", len(n.Sites), len(n.Matrix), matrixKey))
	}
	taken := map[string]bool{}
	for _, name := range n.Sites {
		switch label := delaytable.Label(name); {
		case label == "":
			return failure(key, "a name is empty")
		case label != norm.NFC.String(name):
			return failure(key, fmt.Sprintf("%.80q is not one short line of plain text; write %q", name, label))
		case taken[delaytable.Key(name)]:
			return failure(key, fmt.Sprintf("two sites are called %q", name))
		}
		taken[delaytable.Key(name)] = true
	}
	return nil
}

// checkWeights wants none, or one for each of the sites that owner has.
func checkWeights(weights []int, sites int, owner string) error {
	const key = "network.weights"
	var total int64
	for _, weight := range weights {
		if err := within(key, weight, 0, maxWeights, strconv.Itoa); err != nil {
			return err
		}
		total += int64(weight)
	}
	return optional(weights != nil, cmp.Or(
		unless(len(weights) == sites, key, fmt.Sprintf("there are %d weights for the %d sites of %s", len(weights), sites, owner)),
		unless(total > 0, key, "at least one site needs a weight above zero"),
		unless(total <= maxWeights, key, fmt.Sprintf("the weights add up to %d, above the limit of %d", total, maxWeights)),
	))
}

func (s *Scenario) shortestLatency() time.Duration {
	if len(s.Network.Matrix) == 0 {
		return s.Network.Latency
	}
	shortest := MaxLatency
	for _, latency := range s.usedLatencies {
		shortest = min(shortest, latency)
	}
	return shortest
}
