package reliable_test

import (
	"testing"
	"time"

	"github.com/slotcast/slotcast/icp2p"
	"github.com/slotcast/slotcast/icp2p/reliable"
)

// echoes reports whether the member's pool has its echo of a body.
func (m *member) echoes(in instance, text string) bool {
	return m.client.Progress(icp2p.IDOf(m.g.vote(echo, in, m.number, text))) != nil
}

func TestOnlyAPoolOnDiskPreventsASecondEcho(t *testing.T) {
	for _, inMemory := range []bool{false, true} {
		simulate(t, 4, func(t *testing.T, g *group) {
			g.config.InMemory = inMemory
			m, liar, in := g.start(0), g.startLiar(3), instance{3, 0}
			liar.propose(0, "first")
			time.Sleep(quiet)
			liar.abortAll()
			liar.propose(0, "second")
			m = m.restart()
			time.Sleep(quiet)
			if first, second := m.echoes(in, "first"), m.echoes(in, "second"); first == inMemory || second != inMemory {
				t.Errorf("with InMemory %v, it echoes the first body: %v, and the second: %v", inMemory, first, second)
			}
		})
	}
}

func TestRestartedSenderKeepsItsWord(t *testing.T) {
	simulate(t, 4, func(t *testing.T, g *group) {
		g.config.InMemory = false
		sender := g.start(0)
		sender.send(0, large("first"))
		sender = sender.restart()
		wantIs(t, sender.Broadcast(0, []byte("second")), reliable.ErrConflict)
		expect(outcomes{{0, 0}: large("first")}, sender, g.start(1), g.start(2))
		sender.send(0, large("first"))
	})
}

func TestRestartDeliversAgainWhatIsNotRetired(t *testing.T) {
	for _, size := range []int{1, 4} {
		simulate(t, size, func(t *testing.T, g *group) {
			g.config.InMemory = false
			members := g.startFirst(size)
			members[0].send(0, "retired")
			members[0].send(1, large("open"))
			expect(outcomes{{0, 0}: "retired", {0, 1}: large("open")}, members...)
			// The others still offer all of the instance that the last one retires.
			last := size - 1
			members[last].retire(0, 1)
			members[last] = members[last].restart()
			expect(outcomes{{0, 1}: large("open")}, members[last])
			if members[last].echoes(instance{0, 0}, "retired") {
				t.Error("it has reopened a retired instance")
			}

			for i, m := range members {
				m.retire(0, 1)
				g.Crash(i)
			}
			expect(outcomes{{0, 1}: large("open")}, g.startFirst(size)...)
		})
	}
}

func TestForeignMessageInThePoolIsAnError(t *testing.T) {
	simulate(t, 1, func(t *testing.T, g *group) {
		b := g.broadcaster(0)
		node, client := g.startNode(0, b.ClientConfig())
		_, err := client.Broadcast(icp2p.Message{Label: []byte("foreign")})
		check(t, err)
		wantError(t, b.Start(node), "a message that this member has not written")
		wantError(t, b.Broadcast(0, nil), "reading the pool")
	})
}

func TestFailedWriteStopsTheMemberBeforeItDelivers(t *testing.T) {
	simulate(t, 1, func(t *testing.T, g *group) {
		m := g.start(0)
		// A full pool fails a write as a full disk does.
		for i := range m.ClientConfig().Limits.Slots {
			_, err := m.client.Broadcast(icp2p.Message{Label: []byte{byte(i)}})
			check(t, err)
		}
		wantIs(t, m.Broadcast(0, []byte("unwritten")), icp2p.ErrFull)
		_, err := m.receiveWithin(quiet)
		wantError(t, err, "writing to the pool")
		wantIs(t, m.Broadcast(0, []byte("unwritten")), icp2p.ErrFull)
	})
}
