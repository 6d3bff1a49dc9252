#!/usr/bin/env bash
# Runs the SocketCAN tests on a real Linux kernel's vcan, in a virtual machine without a network.
#
#   tests/hil/vcan-in-qemu.sh [PYTHON]      PYTHON has limphome's test extra; by default, .venv/bin/python
#
# Needs Debian on x86-64 with: qemu-system-x86 busybox-static cpio kmod iproute2 can-utils. It downloads Debian's
# kernel package into $KERNEL_CACHE without installing it. The guest sees the host's files read-only.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=$(realpath -s "$(command -v "${1:-.venv/bin/python}")")
cache=${KERNEL_CACHE:-build/kernel}

for program in qemu-system-x86_64 busybox cpio modprobe depmod ip canplayer cangen; do
    command -v "$program" >/dev/null || { echo "$program is missing; see the top of $0" >&2; exit 2; }
done

if [ ! -e "$cache/unpacked" ]; then
    mkdir -p "$cache"
    package=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2 }')
    (cd "$cache" && apt-get download -qq "$package" && dpkg-deb -x "$package"_*.deb .)
    [ -e "$cache/lib" ] || ln -s usr/lib "$cache/lib"
    depmod -b "$cache" "$(ls "$cache/lib/modules")"
    touch "$cache/unpacked"
fi
version=$(ls "$cache/lib/modules")

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work"/initrd/{bin,modules,host}
cp "$(command -v busybox)" "$work/initrd/bin/"
modprobe -d "$cache" -S "$version" --show-depends -a virtio_pci 9pnet_virtio 9p vcan can_raw |
    awk '$1 == "insmod" && !seen[$2]++ { print $2 }' |
    while read -r module; do
        cp "$module" "$work/initrd/modules/"
        basename "$module"
    done >"$work/initrd/modules/order"

cat >"$work/initrd/test" <<GUEST
cd $(printf %q "$PWD")
export PATH=/usr/sbin:/usr/bin TMPDIR=/run LIMPHOME_TEST_VCAN=vcan0 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
ip link add vcan0 type vcan && ip link set vcan0 up &&
    $(printf %q "$python") -m pytest -p no:cacheprovider -W ignore --color=no --tb=short -v tests/hil/test_socketcan.py
echo "guest status \$?"
GUEST
cat >"$work/initrd/init" <<'GUEST'
#!/bin/busybox sh
/bin/busybox --install -s /bin
while read -r module; do insmod "/modules/$module"; done </modules/order
mount -t 9p -o trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000 host /host
mount -t proc proc /host/proc
mount -t devtmpfs dev /host/dev
mount -t tmpfs run /host/run
cp /test /host/run/test
chroot /host /bin/bash /run/test
poweroff -f
GUEST
chmod +x "$work/initrd/init"
(cd "$work/initrd" && find . | cpio --quiet -o -H newc) >"$work/initrd.cpio"

# With -icount the guest's clock follows its instructions, so a busy host does not show as gaps in the traffic.
timeout 3600 qemu-system-x86_64 -accel tcg -cpu Nehalem -icount shift=0 -m 1G -nic none \
    -display none -serial stdio -no-reboot \
    -kernel "$cache/boot/vmlinuz-$version" -initrd "$work/initrd.cpio" -append "console=ttyS0 quiet panic=-1" \
    -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap </dev/null | tee "$work/log"
grep -q "guest status 0" "$work/log" && ! grep -q " skipped" "$work/log"
