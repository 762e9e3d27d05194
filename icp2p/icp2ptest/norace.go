//go:build !race

package icp2ptest

// guardTimers has nothing to guard against without the race detector.
func guardTimers() (release func()) { return func() {} }
