#!/bin/bash
# gebuilder's hooks expect the daemon to have the image.
if [[ ${DOCKER_LOAD} == auto ]] &&
	grep -Rqs '^[^#]*\bdocker ' "${ROOT%/*}/hooks/docker_image/post"; then
	DOCKER_LOAD=yes
fi
if [[ ${DOCKER_LOAD} == yes ]]; then docker load --input "${DOCKER_IMAGE}"; fi
