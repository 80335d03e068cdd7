# shellcheck shell=bash disable=SC1091
# Read by the shell of --shell-on-failure, which has the variables of the failed phase.

if [[ -n ${PORTAGE_BIN_PATH} && -f ${PORTAGE_BIN_PATH}/phase-helpers.sh ]]; then
	source "${PORTAGE_BIN_PATH}/isolated-functions.sh"
	source "${PORTAGE_BIN_PATH}/phase-helpers.sh"
fi 2> /dev/null

# The ebuild's own variables and functions, as the last good phase has left them.
[[ ! -f ${T}/environment ]] || source "${T}/environment" 2> /dev/null

# pkgcore's helpers work only while it is running.
if [[ ${PATH} == */pkgcore/* ]]; then
	PATH=$(tr : '\n' <<< "${PATH}" | grep -v -e /pkgcore/ebd/ -e /pkgcore/bin | paste -sd :)
fi

# The package manager's die would end this shell.
die() {
	echo "die: $*" >&2
	return 1
}

PS1="(${PF}) \\W \\$ "
cd "${S}" 2> /dev/null || cd "${WORKDIR}" 2> /dev/null || cd "${T}" || return
