//go:build !linux

package arp

import "net/netip"

// Limit is unknown here.
func Limit() int { return 0 }

// Table is unknown here.
func Table() string { return "" }

// Entries counts nothing here.
func Entries([]netip.Addr) int { return 0 }
