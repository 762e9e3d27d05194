#!/bin/busybox sh
# The guest's first and only job. Its arguments are the modules to load.
/bin/busybox --install -s /bin
export PATH=/bin
mkdir -p /proc /sys /dev /tmp
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mount -t tmpfs tmpfs /tmp
ip link set lo up # for the socket shaper
for module; do
	insmod "/$module.ko"
done
if sh /bin/tests.sh; then
	echo "guest: passed"
fi
poweroff -f
