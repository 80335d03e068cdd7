# shellcheck shell=bash
# What every shell step can use, inside a root and outside.

debug() { printf '%s\n' "$*" >&2; }
ok() { debug "$@"; }
error() { debug "error: $*"; }

ensure_dir() { mkdir -p -- "$1"; }

# Clean-ups are strings for eval. Those of on_exit run first, and in each list the latest first.
_on_exit=() _on_error=() _saved_depths=() _cleanup_failed=
on_exit() { _on_exit+=("$1"); }
on_error() { _on_error+=("$1"); }
exit_pop() { unset '_on_exit[-1]'; }
error_pop() { unset '_on_error[-1]'; }

# One that fails does not keep the others from running.
_unwind() {
	local -n _list=$1
	local _action
	while ((${#_list[@]} > $2)); do
		_action=${_list[-1]}
		unset '_list[-1]'
		eval "${_action}" || {
			error "this clean-up failed: ${_action}"
			_cleanup_failed=1
		}
	done
}

cleanup() { _unwind _on_exit 0; }
on_exit_save() { _saved_depths+=("${#_on_exit[@]}"); }
on_exit_restore() {
	_unwind _on_exit "${_saved_depths[-1]}"
	unset '_saved_depths[-1]'
}
clean_exit() { exit 0; }
error_exit() { exit 1; }

_end() {
	local _status=$1
	trap '' INT TERM HUP
	trap - ERR EXIT
	cleanup
	[[ ${_cleanup_failed} ]] && ((_status == 0)) && _status=1
	((_status == 0)) || _unwind _on_error 0
	exit "${_status}"
}

# Inside a root: emerge with the shared binary packages.
merge() (
	own=()
	if [[ ${PROJECT_PACKAGES} ]]; then
		own=(--usepkg-exclude "${PROJECT_PACKAGES}" --buildpkg-exclude "${PROJECT_PACKAGES}")
	fi
	# Portage saves its environment with each package, where a secret would reach every image.
	for name in ${DOTGENTOO_INHERITED} DOTGENTOO_INHERITED "${!OS_@}" OPENSTACK_ROOT_PASSWORD; do
		case ${name} in
			PATH | HOME | TERM | LANG | LC_* | *_proxy | USE | FEATURES | MAKEOPTS | *FLAGS) ;;
			ACCEPT_* | CONFIG_* | EMERGE_* | GENTOO_* | PORTAGE_* | DISTDIR | PKGDIR) ;;
			*) export -n "${name?}" ;;
		esac
	done
	# shellcheck disable=SC2086
	emerge ${EMERGE_OPTIONS} "${own[@]}" "$@"
)

# Has dotgentoo, outside the root, plan and merge. 99 means that it cannot.
_planned() {
	local status
	[[ -p /run/dotgentoo/request ]] || return 99
	echo "$1" > /run/dotgentoo/request
	read -r status < /run/dotgentoo/answer
	return "${status}"
}

# Inside a root: bring @world up to date.
merge_world() {
	local status=0
	_planned world || status=$?
	((status == 99)) || return "${status}"
	merge --update --deep --newuse @world
}

# Inside a root: the project's dependencies, and with --install the project.
merge_project() {
	local status=0
	_planned project || status=$?
	((status == 99)) || return "${status}"
	if [[ ! ${PROJECT_CPV} ]]; then
		merge --update --deep --newuse --onlydeps @buildserver-specialization
		return
	fi
	merge --update --deep --newuse --onlydeps "=${PROJECT_CPV}"
	if [[ ${PROJECT_INSTALL} ]]; then merge "=${PROJECT_CPV}"; fi
}

set -E -o pipefail
trap 'exit' ERR
trap 'trap "" INT TERM HUP; exit 130' INT TERM HUP
trap '_end $?' EXIT
