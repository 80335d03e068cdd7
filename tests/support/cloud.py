"""Debian's kernel, OpenRC and cloud-init as a package, and a virtual machine for a disk."""

import subprocess
from contextlib import contextmanager

from .site import free_port, write

#: pkg_postinst does what Debian's install scripts would, and gives init the lines of Gentoo's.
EBUILD = r"""
src_install() {
    tar -xf /var/cache/distfiles/cloud.tar -C "${D}" --exclude=etc/init.d/rc --exclude=etc/init.d/rcS || die
    mv "${D}"/etc/init.d/ssh{,d} && cp "${D}"/usr/share/openssh/sshd_config "${D}"/etc/ssh || die
    sed -i '/^# Required-/s/ *\$[a-z_]*//g; s/^# Provides:.*ssh sshd/# Provides: sshd/' "${D}"/etc/init.d/* || die
}
pkg_postinst() {
    mkdir -p /etc/runlevels/{sysinit,boot,default} /etc/sudoers.d /var/lib/{cloud,dhcpcd} || die
    depmod $(ls /lib/modules) && ldconfig && useradd -r -d /run/sshd sshd || die
    useradd -r -d /var/lib/dhcpcd dhcpcd && printf '%s\n' nodev noarp nodelay >> /etc/dhcpcd.conf || die
    for kind in auth account password session session-noninteractive; do
        echo "${kind%-*} required pam_unix.so" > /etc/pam.d/common-${kind}
    done
    echo 'datasource_list: [NoCloud]' > /etc/cloud/cloud.cfg.d/90_seed.cfg
    printf '%s\n' 'm0::sysinit:/bin/sh -c "mount -o remount,rw /; modprobe -a virtio_net vfat"' \
        'si::sysinit:/sbin/openrc sysinit' 'rc::bootwait:/sbin/openrc boot' \
        'l3:3:wait:/sbin/openrc default' >> /etc/inittab
}
"""


def _seed(top, key):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    files = {
        "meta-data": "instance-id: test\nlocal-hostname: test\n",
        "user-data": f"#cloud-config\nlocale: false\nssh_genkeytypes: [ed25519]\n"
        f"ssh_authorized_keys: [{key.with_suffix('.pub').read_text().strip()}]\n",
    }
    write(top, files)
    for command in (
        ["/usr/sbin/mkfs.fat", "-n", "CIDATA", "-C", "seed.img", "1024"],
        ["mcopy", "-i", "seed.img", *files, "::"],
    ):
        subprocess.run(command, cwd=top, check=True, capture_output=True)
    return top / "seed.img"


@contextmanager
def booted(image, top):
    """Gives the file of the serial console, and the words that run a command over SSH."""
    serial, port = write(top, {"serial": ""}) / "serial", free_port()
    network = f"user,model=virtio-net-pci,restrict=on,hostfwd=tcp:127.0.0.1:{port}-:22"
    qemu = ["qemu-system-x86_64", "-m", "512", "-display", "none", "-nic", network]
    qemu += ["-serial", f"file:{serial}", "-drive", f"file={image},format=qcow2,if=virtio"]
    qemu += ["-drive", f"file={_seed(top, top / 'key')},format=raw,if=virtio"]
    options = ["BatchMode=yes", "StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null"]
    options += ["ConnectTimeout=60"]
    ssh = ["ssh", "-F", "none", "-i", top / "key", "-p", str(port), *(f"-o{o}" for o in options)]
    with subprocess.Popen(qemu) as machine:
        try:
            yield serial, [*ssh, "debian@127.0.0.1"]
        finally:
            machine.kill()
