# shellcheck shell=bash
# The runner's shell. It reads requests from one descriptor, and answers on another.
# shellcheck disable=SC1090,SC1091

_requests=$1 _answers=$2
DOTGENTOO_INHERITED=$(compgen -e)
export DOTGENTOO_INHERITED
# The steps' tools include those that only root's PATH has.
PATH+=:/usr/sbin:/sbin
source "${GEBUILDER_ROOT}/utils/functions.sh"
source "${GEBUILDER_ROOT}/utils/host.sh"

# Serves merge_world and merge_project for a step inside the root, until an empty request.
_answer_requests() {
	local what status
	trap - ERR EXIT
	while read -r what < "$1/request" && [[ ${what} ]]; do
		status=0
		helper merge "${what}" || status=$?
		echo "${status}" > "$1/answer"
	done
}

_chroot_step() {
	local mounted=yes directory listener
	mountpoint -q "${ROOT}/proc" || mounted=
	if [[ ! ${mounted} ]]; then
		on_exit_save
		mount_root
	fi
	directory=$(helper path "${ROOT}" /run/dotgentoo)
	install -D "$2" "${directory}/${2##*/}"
	if [[ $1 == chroot-run ]]; then
		in_root "/run/dotgentoo/${2##*/}"
	else
		cp "${GEBUILDER_ROOT}/utils/functions.sh" "${directory}/.functions"
		rm -f "${directory}"/{request,answer}
		mkfifo "${directory}"/{request,answer}
		_answer_requests "${directory}" <&0 &
		listener=$!
		# shellcheck disable=SC2016
		in_root /bin/bash -c 'source /run/dotgentoo/.functions; source "$0"' "/run/dotgentoo/${2##*/}"
		echo > "${directory}/request"
		wait "${listener}"
	fi
	if [[ ! ${mounted} ]]; then on_exit_restore; fi
}

# One function for all steps, so that what one declares is still there for the next.
_serve() {
	local _how _script _log _out _err
	exec {_out}>&1 {_err}>&2
	while
		printf '%s\0' "${LOG_DIR:-${ROOT}/../logs/${STAGE}}" "${DELETE_ON_FAIL-}" >&"${_answers}"
		IFS= read -rd '' -u "${_requests}" _how &&
			IFS= read -rd '' -u "${_requests}" _script &&
			IFS= read -rd '' -u "${_requests}" _log
	do
		if [[ ${_log} ]]; then exec &>> "${_log}"; else exec 1>&"${_out}" 2>&"${_err}"; fi
		case ${_how} in
			source) source "${_script}" ;;
			run) "${_script}" ;;
			chroot-*) _chroot_step "${_how}" "${_script}" ;;
			finish) exit 0 ;;
			*) exit 1 ;;
		esac
	done
	exit 1
}
_serve
