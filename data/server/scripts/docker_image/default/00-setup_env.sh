#!/bin/bash
DOCKER_BUILDID=$(date +%s)
# A repository's name is in lower case, and has no "+".
_name=${PROJECT_NAME,,}
DOCKER_TAG=${DOCKER_TAG:-${_name//+/x}:${DOCKER_BUILDID}}
export DOCKER_IMGNAME=${DOCKER_TAG}
DOCKER_IMAGE=${ROOT%/*}/docker_images/${PROJECT_NAME}${RUNTIME_ONLY:+-runtime}.tar
DOCKER_LAYOUT=${DOCKER_IMAGE%/*}/oci
