# shellcheck shell=bash disable=SC1090,SC1091,SC2034
# Starts pkgcore's bash daemon with the repairs of this directory. pkgcore starts a daemon in the
# directory of its own.

PKGCORE_DOTGENTOO=${BASH_SOURCE[0]%/*}

# __dotgentoo_edit FUNCTION OLD NEW
# A pkgcore in which a repair finds no hold must not build without it.
__dotgentoo_edit() {
	local text
	text=$(declare -f "$1")
	if [[ ${text} != *"$2"* ]]; then
		echo "dotgentoo cannot mend $1 of this pkgcore; pass --with portage" >&2
		exit 1
	fi
	eval "${text%%"$2"*}$3${text#*"$2"}"
}

# The replacement of a function that is gone would never be called.
__dotgentoo_require() {
	__dotgentoo_edit "$1" '{' '{'
}

# Keeps the function $1 as __dotgentoo_stock$1, for its replacement to call.
__dotgentoo_keep() {
	__dotgentoo_require "$1"
	eval "__dotgentoo_stock$(declare -f "$1")"
}

source "${PWD}/ebuild-daemon.bash" as-library
# By this line it has loaded its functions, and has yet to make them read-only.
# shellcheck disable=SC2016
__dotgentoo_edit __ebd_exec_main 'trap __ebd_sigint_handler' \
	'source "${PKGCORE_DOTGENTOO}/state.bash"; trap __ebd_sigint_handler'
__ebd_exec_main
