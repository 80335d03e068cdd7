#!/bin/bash
# The openstack client reads OS_CLOUD and its kin. These are gebuilder's names for four of them.
if [[ ${OS_USER-} ]]; then
	export OS_USERNAME=${OS_USER} OS_PASSWORD=${OS_PW} OS_PROJECT_NAME=${OS_TENANT}
	export OS_AUTH_URL=${OS_SERVER}
fi
OPENSTACK_IMG=${OPENSTACK_IMG:-$(newest_in "${ROOT%/*}/openstack_images")}
OS_IMGNAME=${OS_IMG_BASENAME:-${PROJECT_NAME}}-${OPENSTACK_IMG##*/}
ensure_dir "${ROOT%/*}/registry"
openstack image create --disk-format "${OPENSTACK_IMAGE_FORMAT}" --container-format bare \
	--file "${OPENSTACK_IMG}" "${OS_IMGNAME}" > "${ROOT%/*}/registry/openstack_image"
