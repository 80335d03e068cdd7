#!/bin/bash
# The kernel and the services go into a copy, so that other images do without them.
helper remove "${OPENSTACK_WORK}"
on_exit "$(quoted helper remove "${OPENSTACK_WORK}")"
ensure_dir "${OPENSTACK_WORK}"
helper unmount "${ROOT}"
cp -a --reflink=auto "${ROOT}" "${OPENSTACK_IMG_MNT}"
TMPROOT=${ROOT}
ROOT=${OPENSTACK_IMG_MNT}
