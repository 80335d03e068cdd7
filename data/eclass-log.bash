# shellcheck shell=bash
# Portage's debug-print runs chgrp and chmod on its log at every call. Once the log exists, a call
# only has to append to it.

if [[ -z ${ECLASS_DEBUG_OUTPUT} && -d ${T} ]]; then
	[[ -e ${T}/eclass-debug.log ]] || debug-print "${CATEGORY}/${PF}"
	debug-print() {
		[[ $# -eq 0 || ! -w ${T}/eclass-debug.log ]] || printf '%s\n' "$@" >> "${T}/eclass-debug.log"
	}
fi
