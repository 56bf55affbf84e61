#!/bin/bash
# Run a command as root inside a throw-away Debian 12 guest: real kernel, systemd
# as PID 1, udev and D-Bus, under QEMU software emulation, with no network device.
#
#   guest.sh FOLDER COMMAND [ARG...]   FOLDER is /share (read-write, the working
#                                      directory); output and exit status are COMMAND's
#   guest.sh --build                   only build the cached image
#
# In the guest: i2c-stub chips at 0x4d and 0x4e on /dev/i2c-0, /dev/uleds,
# /dev/uinput, evdev, gpio-sim (configfs), a test battery and three LED triggers. Two of the
# kernel's own drivers can be bound to a stub, for a backlight and for a colour LED:
#   echo ktz8866 0x4e >/sys/bus/i2c/devices/i2c-0/new_device    (or blinkm; delete_device undoes it)
# Nothing is loaded into, or installed as a kernel on, the host. Needs root, and:
#   apt-get install --no-install-recommends qemu-system-x86 mmdebstrap e2fsprogs \
#       kmod cpio xz-utils make gcc-12 libelf1
#
# Settings (environment):
#   GUEST_CACHE     where images are kept           (~/.cache/ledd-guest)
#   GUEST_PACKAGES  extra Debian packages           (none)
#   GUEST_TIMEOUT   seconds before giving up        (900; exit status 124)
#   GUEST_CPUS, GUEST_MEM                           (1, 1024)
#   GUEST_ICOUNT=1  guest time follows instructions executed, not the host clock:
#                   timing no longer depends on host load, and idle time is skipped
#                   (not for benchmarks; use with one CPU)
#   GUEST_REBOOT=1  the guest may reboot, and then runs COMMAND again on the same disk
#   GUEST_CONSOLE   file that keeps the kernel console log
# The image is rebuilt when the recipe or the package list changes, not when Debian
# updates a package: empty GUEST_CACHE for that.
# Exit status 125: the guest stopped without running COMMAND to its end.
set -euo pipefail

SERIES=6.12
PACKAGES="systemd systemd-sysv udev dbus kmod iproute2 python3 python3-smbus2
          python3-evdev python3-pyudev python3-jeepney python3-venv python3-pytest man-db
          gpiod i2c-tools brightnessctl upower python3-periphery light sysfsutils
          ${GUEST_PACKAGES:-}"
BOOT_MODULES="virtio_blk crc32c_generic ext4"
MODULES="9pnet_virtio 9p i2c-dev i2c-stub uinput evdev configfs dummy uleds gpio-sim
         test_power ledtrig-timer ledtrig-heartbeat ledtrig-default-on ktz8866 leds-blinkm"

say() { echo "guest.sh: [${SECONDS}s] $*" >&2; }

# Unpack the kernel under $1/k, and add the modules that Debian does not enable.
build_kernel() {
    local w=$1 kver=$2 abi=${2%-amd64} version headers
    version=$(apt-cache show --no-all-versions "linux-image-$kver" | sed -n 's/^Version: //p')
    mkdir -p "$w/debs" "$w/k" "$w/mod"
    (cd "$w/debs" && apt-get -qq -o APT::Sandbox::User=root download \
        "linux-image-$kver" "linux-headers-$kver" "linux-headers-$abi-common" \
        "linux-kbuild-$abi" "linux-source-$SERIES=$version" busybox-static)
    for deb in "$w"/debs/*.deb; do dpkg -x "$deb" "$w/k"; done
    tar -C "$w/mod" -xJf "$w/k/usr/src/linux-source-$SERIES.tar.xz" --transform 's|.*/||' \
        "linux-source-$SERIES"/{drivers/{leds/uleds.c,gpio/gpio-sim.c,power/supply/test_power.c},kernel/irq/irq_sim.c} \
        "linux-source-$SERIES"/drivers/{leds/{leds-blinkm.c,led-class-multicolor.c,leds.h},video/backlight/ktz8866.c}
    # gpio-sim needs irq_sim, which is normally built in and calls one unexported function.
    sed -i 's/handle_simple_irq(irq_to_desc(\(.*\)));/generic_handle_irq(\1);/' "$w/mod/irq_sim.c"
    printf '#include <linux/module.h>\nMODULE_LICENSE("GPL");\nMODULE_DESCRIPTION("irq_sim");\n' \
        >>"$w/mod/irq_sim.c"
    printf '%s\n' 'obj-m := uleds.o irq_sim.o gpio-sim.o test_power.o' \
        'obj-m += ktz8866.o leds-blinkm.o led-class-multicolor.o' \
        'ccflags-y := -DCONFIG_LEDS_BLINKM_MULTICOLOR=1' >"$w/mod/Kbuild"
    headers=$w/k/usr/src/linux-headers-$kver
    sed -i "s|include /usr/src|include $w/k/usr/src|" "$headers/Makefile"
    make -s -j"$(nproc)" -C "$headers" M="$w/mod" CONFIG_DEBUG_INFO_BTF_MODULES= modules
    install -D -t "$w/k/lib/modules/$kver/extra" "$w"/mod/*.ko
    depmod -b "$w/k" "$kver"
    say "kernel $kver and its extra modules are ready"
}

build_rootfs() {
    local w=$1 sources=/etc/apt/sources.list.d/debian.sources
    [ -f "$sources" ] || sources=/etc/apt/sources.list
    mmdebstrap --quiet --variant=apt --include="$(echo $PACKAGES | tr ' ' ,)" \
        --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
        --dpkgopt=force-unsafe-io bookworm "$w/root" "$sources"
    say "root filesystem is ready"
}

# Print the files of the named modules and of what they depend on, in loading order.
module_files() {
    local w=$1 kver=$2; shift 2
    modprobe -C /dev/null -d "$w/k" -S "$kver" -a --show-depends "$@" |
        awk '$1 == "insmod" && !seen[$2]++ { print $2 }'
}

assemble() {
    local w=$1 kver=$2 out=$3 r=$1/root file n=10
    # Only the wanted modules: udev then has no real I2C bus or input driver to load.
    for file in $(module_files "$w" "$kver" $MODULES); do
        install -D -t "$r/lib/modules/$kver/extra" "$file"
    done
    cp "$w/k/lib/modules/$kver"/modules.{builtin,builtin.modinfo,order} "$r/lib/modules/$kver/"
    unxz "$r/lib/modules/$kver"/extra/*.xz
    depmod -b "$r" "$kver"
    printf '%s\n' $MODULES >"$r/etc/modules-load.d/guest.conf"
    echo 'options i2c-stub chip_addr=0x4d,0x4e' >"$r/etc/modprobe.d/guest.conf"
    echo guest >"$r/etc/hostname"
    : >"$r/etc/resolv.conf"
    mkdir -p "$r/share" "$r/job"
    cat >"$r/usr/local/sbin/guest-job" <<'END'
#!/bin/sh
options=trans=virtio,version=9p2000.L,msize=262144
udevadm settle
if mount -t 9p -o $options job /job && mount -t 9p -o $options share /share && cd /share; then
    mkfifo /run/guest-output
    cat /run/guest-output >/dev/virtio-ports/output &
    bash /job/command </dev/null >/run/guest-output 2>&1
    echo $? >/job/status
    # Let the output drain, but do not wait for daemons that the command left behind.
    timeout 3 tail --pid=$! -s 0.1 -f /dev/null
fi
sync
exec systemctl poweroff --force --force
END
    chmod +x "$r/usr/local/sbin/guest-job"
    cat >"$r/etc/systemd/system/guest-job.service" <<'END'
[Unit]
Description=Run the command given to guest.sh
Requires=multi-user.target dbus.service
After=multi-user.target dbus.service
[Service]
Environment=HOME=/root LANG=C.UTF-8 PYTHONUNBUFFERED=1
ExecStart=/usr/local/sbin/guest-job
StandardOutput=journal+console
END
    printf '[Unit]\nRequires=guest-job.service\n' >"$r/etc/systemd/system/guest.target"
    for unit in getty.target timers.target e2scrub_reap.service; do
        ln -sf /dev/null "$r/etc/systemd/system/$unit"
    done
    rm -f "$r/etc/.updated" "$r/var/.updated"
    touch -r "$r/usr" "$r/etc/.updated" "$r/var/.updated"
    mke2fs -q -t ext4 -d "$r" "$out/root.img" 2G >/dev/null

    # Debian has ext4 and virtio_blk as modules, so a small initramfs is needed.
    mkdir -p "$w/initrd"/{dev,root,mod}
    cp "$w/k/bin/busybox" "$w/initrd/"
    for file in $(module_files "$w" "$kver" $BOOT_MODULES | grep -v crc32c-intel); do
        n=$((n + 1))
        xz -dcf "$file" >"$w/initrd/mod/$n.ko"
    done
    cat >"$w/initrd/init" <<'END'
#!/busybox sh
/busybox mount -t devtmpfs dev /dev
for module in /mod/*.ko; do /busybox insmod $module; done
/busybox mount -t ext4 /dev/vda /root
exec /busybox switch_root /root /sbin/init
END
    chmod +x "$w/initrd/init"
    (cd "$w/initrd" && find . | cpio --quiet -o -H newc) >"$out/initrd"
    cp "$w/k/boot/vmlinuz-$kver" "$out/vmlinuz"
}

build() {
    local kver w kernel_job failed=
    kver=$(apt-cache depends "linux-image-$SERIES-amd64" | sed -n 's/.*Depends: linux-image-//p')
    [ -n "$kver" ] || { say "no linux-image-$SERIES-amd64: run apt-get update"; exit 125; }
    w=$(mktemp -d "$cache/build.XXXXXX")
    chmod 755 "$w"
    mkdir "$w/image"
    build_kernel "$w" "$kver" & kernel_job=$!
    build_rootfs "$w" & wait $! || failed=1
    wait $kernel_job || failed=1
    [ -z "$failed" ] || { say "build failed; its files are in $w"; exit 125; }
    assemble "$w" "$kver" "$w/image"
    mv "$w/image" "$image"
    rm -rf --one-file-system "$w"
    say "image is ready"
}

if [ "${1:-}" != --build ] && { [ $# -lt 2 ] || [ ! -d "$1" ]; }; then
    echo "usage: guest.sh FOLDER COMMAND [ARG...] | guest.sh --build" >&2
    exit 2
fi
cache=${GUEST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ledd-guest}
mkdir -p "$cache"
cache=$(realpath "$cache")
image=$cache/$({ declare -f; echo $SERIES $PACKAGES $BOOT_MODULES $MODULES; } | sha256sum | cut -c1-12)
exec 9>"$cache/lock"
flock 9
[ -d "$image" ] || build
exec 9>&-
[ "$1" != --build ] || exit 0

share=$(realpath "$1"); shift
job=$(mktemp -d)
trap 'rm -rf "$job"' EXIT
printf '%q ' "$@" >"$job/command"
console=${GUEST_CONSOLE:-$job/console}
clock=()
[ -z "${GUEST_ICOUNT:-}" ] || clock=(-icount shift=0,sleep=off)
reboot=(-no-reboot)
[ -z "${GUEST_REBOOT:-}" ] || reboot=()
status=0
timeout --foreground "${GUEST_TIMEOUT:-900}" qemu-system-x86_64 \
    -accel tcg "${clock[@]}" -nic none -nodefaults -display none "${reboot[@]}" \
    -m "${GUEST_MEM:-1024}" -smp "${GUEST_CPUS:-1}" \
    -kernel "$image/vmlinuz" -initrd "$image/initrd" \
    -append "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests systemd.unit=guest.target" \
    -drive "file=$image/root.img,format=raw,if=virtio,snapshot=on" \
    -virtfs "local,path=${share//,/,,},mount_tag=share,security_model=none,multidevs=remap" \
    -virtfs "local,path=$job,mount_tag=job,security_model=none" \
    -device virtio-rng-pci -device virtio-serial-pci -serial "file:$console" \
    -chardev file,id=output,path=/dev/stdout -device virtserialport,chardev=output,name=output \
    </dev/null | cat || status=$?
[ ! -s "$job/status" ] || exit "$(cat "$job/status")"
# A command under without-shares.sh has only the console to report on.
reported=$(tr -d '\r' <"$console" | sed -n 's/.*guest status: //p')
if [ -n "$reported" ]; then
    tr -d '\r' <"$console" | sed -n 's/.*guest output: //p'
    exit "$reported"
fi
say "the command did not finish; the console ended with:"
tail -n 30 "$console" >&2
[ $status = 124 ] && exit 124 || exit 125
