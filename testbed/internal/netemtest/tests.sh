#!/bin/sh
# Runs the test binaries that lie beside this script. None may skip.
set -eu
bin=$(cd "$(dirname "$0")" && pwd)
export SLOTCAST_REQUIRE_NETEM=1 SLOTCAST_NETEM_BINARY="$bin/slotcast"
"$bin/tc.test" -test.v -test.run 'Netem|Network|Kernel|Blackhole'
"$bin/netem.test" -test.v
