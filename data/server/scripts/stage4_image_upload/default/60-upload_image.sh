#!/bin/bash
STAGE4_IMG_PATH=$(newest_in "${ROOT%/*}/stage4_images")
rsync --archive --partial -- "${STAGE4_IMG_PATH}" \
	"${STAGE4_HOST:+${STAGE4_HOST}:}${STAGE4_PATH_ON_HOST:?set it in config/}/"
