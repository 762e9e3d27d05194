// Package netemtest tests the slotcast program through real netem. Its tests
// skip unless run.sh, which is make test-netem, starts them.
package netemtest
