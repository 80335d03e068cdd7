#!/bin/bash
pushd "${OPENSTACK_WORK}" > /dev/null
_mib=$(($(du -sm root | cut -f 1) * 5 / 4 + OPENSTACK_FREE_MIB))
truncate --size "${_mib}M" root.img
# shellcheck disable=SC2086
case ${OPENSTACK_FILESYSTEM} in
	btrfs) mkfs.btrfs -U "${OPENSTACK_IMG_UUID}" --rootdir root root.img ;;
	*) "mkfs.${OPENSTACK_FILESYSTEM}" ${OPENSTACK_FILESYSTEM_OPTS} -q -U "${OPENSTACK_IMG_UUID}" -d root root.img ;;
esac

# The root comes last, so that cloud-init can grow it.
truncate --size "$((1 + OPENSTACK_BOOT_MIB + _mib))M" disk.img
sfdisk --quiet disk.img <<- EOF
	label: dos
	1MiB,${OPENSTACK_BOOT_MIB}MiB,e,*
	,,83
EOF
# Where Debian and where Gentoo have it.
_mbr=/usr/lib/syslinux/mbr/mbr.bin
if [[ ! -f ${_mbr} ]]; then _mbr=/usr/share/syslinux/mbr.bin; fi
dd if="${_mbr}" of=disk.img bs=440 count=1 conv=notrunc status=none
dd if=boot.img of=disk.img bs=1M seek=1 conv=notrunc,sparse status=none
dd if=root.img of=disk.img bs=1M seek=$((1 + OPENSTACK_BOOT_MIB)) conv=notrunc,sparse status=none
if [[ ${OPENSTACK_IMAGE_FORMAT} != raw ]]; then
	qemu-img convert -f raw -O "${OPENSTACK_IMAGE_FORMAT}" disk.img converted.img
	mv converted.img disk.img
fi
ensure_dir "${OPENSTACK_IMAGE_DIR}"
mv disk.img "${OPENSTACK_IMAGE}"
popd > /dev/null
ok "wrote ${OPENSTACK_IMAGE}"
