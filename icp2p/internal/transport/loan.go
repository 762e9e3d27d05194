package transport

import "sync/atomic"

// maxLoans bounds the links that have more in flight than their share covers. An uplink
// fills only a few long, fast links at once.
const maxLoans = 8

// A loan lets a link's flight rise to what the peer's window can take. It does not come
// out of the reserve, so a peer is never closed for having one. A link that gets none
// keeps to its share.
type loan struct {
	role  *role
	bytes atomic.Int64 // zero while the link has none
}

// review runs on the connection's goroutine, after each packet. It returns the limit on
// the flight, and whether that has changed.
func (l *loan) review(inFlight int) (limit int, changed bool) {
	r := l.role
	switch has := l.bytes.Load() > 0; {
	case has && inFlight < r.flight/2:
		l.repay()
		return r.flight, true
	case !has && inFlight >= r.flight && r.lentFlight > r.flight:
		select {
		case r.loans <- struct{}{}:
			l.bytes.Store(int64(r.loanBytes()))
			return r.lentFlight, true
		default:
		}
	}
	return 0, false
}

func (l *loan) repay() {
	if l.bytes.Swap(0) > 0 {
		<-l.role.loans
	}
}
