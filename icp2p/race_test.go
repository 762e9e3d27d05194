//go:build race

package icp2p_test

const raceDetector = true
