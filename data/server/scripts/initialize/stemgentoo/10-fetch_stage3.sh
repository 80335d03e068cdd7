#!/bin/bash
if [[ ! ${STAGE3_LOCK} && -e .gentoo/dotgentoo.lock ]]; then STAGE3_LOCK=${PWD}; fi
STAGE3_FILE=$(helper stage "${STAGE3}" "${STAGE3_LOCK}")
