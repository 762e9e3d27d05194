package transport

import "testing"

func TestOnlyAFewLinksHaveALoanAtOnce(t *testing.T) {
	r := newRole(terms{flight: 1 << 20, lentFlight: 2 << 20}, nil)
	loans := make([]loan, maxLoans+1)
	for i := range loans {
		loans[i].role = r
		if limit, _ := loans[i].review(r.flight); (limit == r.lentFlight) != (i < maxLoans) {
			t.Fatalf("link %d gets a limit of %d", i, limit)
		}
	}
	if _, changed := loans[0].review(r.flight); changed {
		t.Error("a link has lost its loan, or got a second, while it needs one")
	}
	if limit, _ := loans[0].review(0); limit != r.flight {
		t.Errorf("an idle link has a limit of %d", limit)
	}
	if limit, _ := loans[maxLoans].review(r.flight); limit != r.lentFlight {
		t.Error("the loan has not passed on")
	}
}
