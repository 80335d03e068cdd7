# shellcheck shell=bash
# Each note is one check: both package managers must write the same lines.

# note NAME [VALUE...]
note() {
	local text name
	printf -v text ' [%s]' "${@:2}"
	for name in WORKDIR T D FILESDIR DISTDIR; do
		[[ ${!name} ]] && text=${text//"${!name%/}"/<${name}>}
	done
	addwrite "${NOTES}"
	echo "${PVR} ${EBUILD_PHASE} $1:${text//$'\n'/\\n}" >> "${NOTES}"
}

# The output and the success of a command.
ask() {
	local said status=yes
	said=$("$@" 2> /dev/null) || status=no
	note "$*" "${said}" "${status}"
}

# The success alone, where the wording is the package manager's.
try() {
	local status=yes
	"$@" &> /dev/null || status=no
	note "${*//"${FILESDIR:-/none}"/}" "${status}"
}

# Values, and whether programs see them.
values() {
	local name exported
	exported=" $(compgen -e | tr '\n' ' ')"
	for name; do
		if [[ ${exported} == *" ${name} "* ]]; then
			note "${name}" "${!name}" exported
		else
			note "${name}" "${!name-unset}"
		fi
	done
}

declarations() {
	local name
	for name; do
		note "${name}" "$(declare -p "${name}" 2> /dev/null)"
	done
}

since() { [[ ${EAPI} -ge $1 ]]; }
