#!/bin/bash
for _tool in "mkfs.${OPENSTACK_FILESYSTEM}" mkfs.fat mcopy sfdisk syslinux qemu-img; do
	if ! command -v "${_tool}" > /dev/null; then
		error "install ${_tool} on the host"
		error_exit
	fi
done
OPENSTACK_IMAGE_DIR=${ROOT%/*}/openstack_images
OPENSTACK_IMAGE=${OPENSTACK_IMAGE_DIR}/${OPENSTACK_IMAGE_NAME}
OPENSTACK_IMG_UUID=$(< /proc/sys/kernel/random/uuid)
export OPENSTACK_IMG_UUID
OPENSTACK_WORK=${ROOT%/*}/mnt
OPENSTACK_IMG_MNT=${OPENSTACK_WORK}/root
