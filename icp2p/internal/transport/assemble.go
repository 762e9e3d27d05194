package transport

// MaxAssemblies bounds the members' bodies that one client puts together at a time.
const MaxAssemblies = 8

// Assemble calls build once the client with that index has a place for it. build may
// wait for nothing but the processor and locks, and a link must ask for one place at
// a time, so that no peer holds up another for long. A follower needs no place.
func (l *Link) Assemble(client int, build func()) {
	if !l.Follower {
		places := guardOf(l.Conn).transport.assemblies[client]
		places <- struct{}{}
		defer func() { <-places }()
	}
	build()
}
