#!/bin/bash
# A small FAT partition, since syslinux and mtools can write one without mounting it.
_boot=$(helper path "${ROOT}" /boot/image)
cat > "${OPENSTACK_WORK}/syslinux.cfg" <<- EOF
	SERIAL 0 115200
	DEFAULT gentoo
	LABEL gentoo
	LINUX /vmlinuz
	INITRD /initrd
	APPEND root=UUID=${OPENSTACK_IMG_UUID} rootfstype=${OPENSTACK_FILESYSTEM} ${OPENSTACK_KERNEL_OPTIONS}
EOF
OPENSTACK_BOOT_MIB=$(($(du -sm --apparent-size "${_boot}" | cut -f 1) * 2 + 32))
pushd "${OPENSTACK_WORK}" > /dev/null
mkfs.fat -n BOOT -C boot.img $((OPENSTACK_BOOT_MIB * 1024))
mcopy -i boot.img "${_boot}"/{vmlinuz,initrd} syslinux.cfg ::
syslinux --install boot.img
popd > /dev/null
rm -r "${_boot}"
