#!/bin/sh
# In the guest: runs a command that suspends the machine, and then powers off.
#
# The guest hangs in a suspend unless its shared folders and the port that carries its output are
# unbound. So the command runs in a unit of its own, on a copy of the files that it needs, and
# reports on the serial console, where guest.sh looks for these two prefixes.
set -eu
copy=/dev/shm/ledd

if [ "$PWD" != $copy ]; then
    mkdir $copy
    cp -r --parents README.md ledd tests/system $copy
    systemd-run --quiet --working-directory=$copy --setenv=LANG=C.UTF-8 \
        --property=StandardOutput=journal+console $copy/tests/system/without-shares.sh "$@"
    exec sleep infinity
fi

trap 'systemctl poweroff --force --force' EXIT
systemctl stop guest-job
umount /share /job
for device in /sys/bus/virtio/drivers/9pnet_virtio/virtio* /sys/bus/virtio/drivers/virtio_console/virtio*; do
    basename "$device" >"$(dirname "$device")/unbind"
done

status=0
"$@" >output 2>&1 || status=$?
{
    sed 's/^/guest output: /' output
    echo "guest status: $status"
} >/dev/console
sleep 1 # for the serial port to send it all
