package address

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
)

// maxTargets bounds the addresses that are kept of one name.
const maxTargets = 64

// A Book holds the addresses of one member, and says which to dial next. It
// keeps them while name servers fail, and goes round them in an order of its
// own, since theirs may change with each answer. It is safe for concurrent use.
type Book struct {
	address string
	isName  bool
	handy   func(netip.Addr) bool

	mu        sync.Mutex
	targets   []*target
	unlisted  target // see Next
	favourite netip.AddrPort
	turn      int
	lookupErr error
}

type target struct {
	at   netip.AddrPort
	turn int // in which it was last dialled
	err  error
}

// NewBook returns the book of an address. Of a name's addresses, the handy ones
// are tried first. If Split refuses the address, the book stays empty.
func NewBook(address string, handy func(netip.Addr) bool) *Book {
	b := &Book{address: address, handy: handy}
	if _, _, err := Split(address); err != nil {
		return b
	}
	if at := literal(address); at.IsValid() {
		b.targets = []*target{{at: at}}
	} else {
		b.isName, b.lookupErr = true, errors.New("the name servers have not answered yet")
	}
	return b
}

// String returns the address as it is listed.
func (b *Book) String() string { return b.address }

// IsName reports whether the address needs Lookup.
func (b *Book) IsName() bool { return b.isName }

// Lookup asks for the name's addresses, and calls found when it has some.
func (b *Book) Lookup(ctx context.Context, found func()) error {
	host, port, _ := Split(b.address)
	ips, err := lookup(ctx, host, func(some []netip.Addr) {
		b.update(some, port, true)
		found()
	})
	b.update(ips, port, err != nil)
	if err == nil && !slices.ContainsFunc(ips, dialable) {
		err = fmt.Errorf("the name stands for %v, where no node can be dialled", ips[:min(len(ips), 2)])
	}
	b.mu.Lock()
	b.lookupErr = err
	b.mu.Unlock()
	found()
	return err
}

// update replaces the targets, or adds to them if the answer is partial.
func (b *Book) update(ips []netip.Addr, port uint16, partial bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !partial {
		b.targets = slices.DeleteFunc(b.targets, func(t *target) bool { return !slices.Contains(ips, t.at.Addr()) })
	}
	for _, ip := range ips {
		if at := netip.AddrPortFrom(ip, port); dialable(ip) && b.find(at) == nil && len(b.targets) < maxTargets {
			t := &target{at: at}
			if b.handy(ip) {
				t.turn = -1
			}
			b.targets = append(b.targets, t)
		}
	}
}

func (b *Book) find(at netip.AddrPort) *target {
	if i := slices.IndexFunc(b.targets, func(t *target) bool { return t.at == at }); i >= 0 {
		return b.targets[i]
	}
	return nil
}

// Targets returns the member's addresses.
func (b *Book) Targets() (all []netip.AddrPort) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, t := range b.targets {
		all = append(all, t.at)
	}
	return all
}

// Has reports whether at is one of the member's addresses.
func (b *Book) Has(at netip.AddrPort) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.find(at) != nil
}

// Next returns the address to dial, and how many there are to choose from. The
// last one that worked has every other turn. If current is valid, the member is
// connected from there, and it is a choice too: no other may pass a NAT.
func (b *Book) Next(current netip.AddrPort) (netip.AddrPort, int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	choices := b.targets
	if current.IsValid() && b.find(current) == nil {
		b.unlisted.at = current
		choices = append(slices.Clip(choices), &b.unlisted)
	}
	if len(choices) == 0 {
		return netip.AddrPort{}, 0
	}
	next := b.find(b.favourite)
	if next == nil || next.turn == b.turn {
		next = slices.MinFunc(choices, func(x, y *target) int { return cmp.Compare(x.turn, y.turn) })
	}
	b.turn++
	next.turn = b.turn
	return next.at, len(choices)
}

// Worked notes that the member is connected from at, and forgets all failures.
func (b *Book) Worked(at netip.AddrPort) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.find(at) != nil {
		b.favourite = at
	}
	b.turn++
	b.unlisted.turn = b.turn
	for _, t := range b.targets {
		t.err = nil
	}
}

// Failed notes why a dial failed.
func (b *Book) Failed(at netip.AddrPort, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if t := b.find(at); t != nil {
		t.err = err
	}
}

// Err returns the last failure of each address, and that of the last lookup.
func (b *Book) Err() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	var errs []error
	for _, t := range b.targets {
		if t.err != nil && b.IsName() {
			errs = append(errs, fmt.Errorf("at %v: %w", t.at.Addr(), t.err))
		} else {
			errs = append(errs, t.err)
		}
	}
	if err := errors.Join(append(errs, b.lookupErr)...); err != nil {
		return fmt.Errorf("dialling %s: %w", b.address, err)
	}
	return nil
}
