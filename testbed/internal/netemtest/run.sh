#!/bin/sh
# Runs the tests that need netem: on this kernel if it has netem, and otherwise
# in a QEMU guest without a network, on Debian's kernel.
#
# The guest takes the packages qemu-system-x86, busybox-static, cpio and
# xz-utils. Its kernel is downloaded and unpacked into a cache, not installed.
set -eu
cd "$(dirname "$0")/../../.."

readonly guest_seconds=600
readonly modules="llc stp bridge veth sch_htb sch_netem cls_u32" # in order of loading
cache="${XDG_CACHE_HOME:-$HOME/.cache}/slotcast/guest-kernel"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
root="$work/root"

fail() {
	echo "test-netem: $*" >&2
	exit 1
}

# build_tests compiles without symbols, which the guest would have to unpack.
build_tests() {
	export CGO_ENABLED=0
	mkdir -p "$root/bin"
	go build -ldflags=-s -o "$root/bin/slotcast" ./cmd/slotcast
	go test -c -ldflags=-s -o "$root/bin/tc.test" ./tc
	go test -c -ldflags=-s -o "$root/bin/netem.test" ./testbed/internal/netemtest
	cp testbed/internal/netemtest/tests.sh "$root/bin/"
	chmod -R a+rX "$work" # One test runs as another user.
}

host_has_netem() {
	[ "$(uname -s)" = Linux ] &&
		! "$root/bin/tc.test" -test.v -test.run '^TestNetemLoses$' | grep -e '--- SKIP' >/dev/null
}

fetch_kernel() {
	[ -f "$cache/vmlinuz" ] && return
	package=$(apt-cache depends linux-image-cloud-amd64 2>/dev/null | awk '$1 == "Depends:" && $2 ~ /^linux-image-/ { print $2; exit }')
	[ -n "$package" ] || fail "found no kernel for the guest: it takes Debian on amd64, after apt-get update"
	(cd "$work" && apt-get -qq download "$package")
	dpkg-deb -x "$work"/linux-image-*.deb "$work/kernel"
	mkdir -p "$cache"
	for module in $modules; do
		file=$(find "$work/kernel" -name "$module.ko" -o -name "$module.ko.xz")
		[ -n "$file" ] || fail "$package has no module $module"
		xz -dcf "$file" >"$cache/$module.ko"
	done
	# Last, and in one step, since its presence marks the cache as whole.
	cp "$work"/kernel/boot/vmlinuz-* "$cache/vmlinuz.part"
	mv "$cache/vmlinuz.part" "$cache/vmlinuz"
}

run_in_guest() {
	for tool in qemu-system-x86_64 busybox cpio xz; do
		command -v "$tool" >/dev/null ||
			fail "this host has no netem, and no $tool for a guest: apt-get install qemu-system-x86 busybox-static cpio xz-utils"
	done
	! ldd "$(command -v busybox)" >/dev/null 2>&1 || fail "the guest needs a static busybox: apt-get install busybox-static"
	fetch_kernel
	cp "$(command -v busybox)" "$root/bin/"
	cp "$cache"/*.ko "$root/"
	cp testbed/internal/netemtest/init.sh "$root/init"
	chmod -R a+rx "$root"
	(cd "$root" && find . | cpio --quiet -o -H newc -R 0:0) >"$work/initramfs"
	timeout --foreground "$guest_seconds" qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 2048 \
		-nic none -display none -monitor none -serial stdio -no-reboot \
		-kernel "$cache/vmlinuz" -initrd "$work/initramfs" \
		-append "console=ttyS0 quiet panic=-1 mitigations=off -- $modules" </dev/null | tee "$work/console"
	grep -q '^guest: passed' "$work/console" || fail "the tests in the guest failed, or took over $guest_seconds s"
}

build_tests
if host_has_netem; then
	sh "$root/bin/tests.sh"
else
	echo "test-netem: no netem here, so the tests run in a QEMU guest"
	run_in_guest
fi
