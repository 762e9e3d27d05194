//go:build !linux

package doctor

import "errors"

func forceBuffers(int) {}

func probeSegmentation(int) error { return errors.New("this system sends each packet on its own") }
