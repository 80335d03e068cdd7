#!/bin/bash
# shellcheck disable=SC2086
helper oci "${DOCKER_IMAGE}" "${DOCKER_TAG}" "${DOCKER_COMMAND}" "${RUNTIME_ONLY}" ${RUNTIME_PACKAGES}
ensure_dir "${ROOT%/*}/registry"
echo "${DOCKER_TAG}" | tee -a "${ROOT%/*}/registry/docker_images" \
	> "${ROOT%/*}/registry/latest_docker_image"
ok "wrote ${DOCKER_IMAGE}, tagged ${DOCKER_TAG}"
