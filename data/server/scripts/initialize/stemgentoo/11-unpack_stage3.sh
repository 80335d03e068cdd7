#!/bin/bash
ensure_dir "${ROOT}"
# Devices cannot be made without root rights, and /dev is mounted over anyway.
tar --extract --file "${STAGE3_FILE}" --directory "${ROOT}" --preserve-permissions --numeric-owner \
	--xattrs --xattrs-include='*.*' --anchored --exclude='./dev/*' --exclude='dev/*' \
	${DOTGENTOO_SINGLE_USER:+--no-same-owner}
