//go:build !linux

package store

import "os"

func tuned(file *os.File) medium { return file }
