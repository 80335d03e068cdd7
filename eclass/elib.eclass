# Copyright 2026 the dotgentoo contributors
# Distributed under the terms of the BSD 3-Clause License

# @ECLASS: elib.eclass
# @MAINTAINER:
# The dotgentoo contributors
# @SUPPORTED_EAPIS: 6 7 8
# @BLURB: Load libraries of functions that have no part in metadata
# @DESCRIPTION:
# An elib is a file include/elib/GROUP/NAME.elib, as in GLEP 33.  Its
# functions are saved with the environment, so a package installs from
# a binary, and uninstalls, without the file.
#
# @EXAMPLE:
# @CODE
# inherit elib
# elib text/banner
#
# src_install() {
# 	use doc && elib manual
# 	banner_install
# }
# @CODE

case ${EAPI} in
	6|7|8|9) ;;
	*) die "${ECLASS}: EAPI ${EAPI:-0} not supported" ;;
esac

if [[ -z ${_ELIB_ECLASS} ]]; then
_ELIB_ECLASS=1

# The repositories to look in, the names that wait for pkg_setup, and those that are loaded.
_ELIB_REPOSITORIES=( "${BASH_SOURCE[0]%/eclass/*}" )
_ELIB_RECORDED=()
_ELIB_LOADED=()

# @FUNCTION: _elib_load
# @USAGE: <name>
# @INTERNAL
# @DESCRIPTION:
# Source an elib, unless that has been done.
_elib_load() {
	local _elib_name _elib_top _elib_file _elib_found=() _elib_names=() _elib_had=()
	for _elib_name in "${_ELIB_LOADED[@]}"; do
		[[ ${_elib_name} == "${1}" ]] && return 0
		[[ ${_elib_name##*/} == "${1}" ]] && _elib_had+=( "${_elib_name}" )
	done

	for _elib_top in "${_ELIB_REPOSITORIES[@]}"; do
		[[ -d ${_elib_top}/include/elib ]] || continue
		while IFS= read -r -d '' _elib_file; do
			_elib_name=${_elib_file#"${_elib_top}"/include/elib/}
			_elib_name=${_elib_name%.elib}
			[[ -f ${_elib_file} && ( ${1} != */* || ${1} == "${_elib_name}" ) ]] || continue
			has "${_elib_name}" "${_elib_names[@]}" && continue
			_elib_found+=( "${_elib_file}" )
			_elib_names+=( "${_elib_name}" )
		done < <(find -L "${_elib_top}/include/elib" -mindepth 2 -name files -prune \
			-o -name "${1##*/}.elib" -print0 | sort -z)
	done
	[[ ${#_elib_names[@]} -gt 1 ]] && die "elib ${1} is ambiguous: write one of ${_elib_names[*]}"
	[[ ${#_elib_had[@]} -gt 0 ]] && return 0
	[[ ${#_elib_names[@]} -eq 1 ]] || die "no elib ${1}: there is no such file in include/elib"

	# First, so that two elibs may load each other.
	_ELIB_LOADED+=( "${_elib_names[0]}" )
	local _elib_aliases
	_elib_aliases=$(shopt -p expand_aliases)
	shopt -s expand_aliases
	alias inherit='die "an elib cannot inherit"'
	"${BASH}" -O extglob -n "${_elib_found[0]}" || die "${_elib_found[0]} is not valid bash"
	# shellcheck disable=SC1090
	source "${_elib_found[0]}"
	[[ ${FUNCNAME[*]:1} == *_elib_load\ * ]] || unalias inherit
	${_elib_aliases}
}

# @FUNCTION: _elib_setup
# @INTERNAL
# @DESCRIPTION:
# Load what global scope has asked for.
_elib_setup() {
	local _elib_recorded=( "${_ELIB_RECORDED[@]}" ) _elib_next
	_ELIB_RECORDED=()
	for _elib_next in "${_elib_recorded[@]}"; do
		_elib_load "${_elib_next}"
	done
}

# @FUNCTION: elib
# @USAGE: <name>...
# @DESCRIPTION:
# Load elibs, each named GROUP/NAME, or NAME if only one group has it.
# In global scope they load just before pkg_setup.  In pkg_pretend,
# pkg_setup and the src_* phases they load at once.  In any other phase
# this function dies.
elib() {
	local _elib_wanted
	[[ ${#} -gt 0 ]] || die "elib needs a name"
	for _elib_wanted; do
		[[ ${_elib_wanted} =~ ^([[:alnum:]_][[:alnum:]_.+-]*/)*[[:alnum:]_][[:alnum:]_.+-]*$ ]] ||
			die "invalid elib name: ${_elib_wanted}"
	done

	# EBUILD_PHASE is set while the ebuild is sourced too, so only the call stack can tell.
	if [[ ! " ${FUNCNAME[*]} " =~ \ (_elib_setup|(pre_|post_)?(pkg|src)_[a-z]+)\  ]]; then
		_ELIB_RECORDED+=( "${@}" )
		# An eclass of a master has its elibs in that repository.
		[[ ${BASH_SOURCE[1]} == */eclass/*.eclass ]] && _ELIB_REPOSITORIES+=( "${BASH_SOURCE[1]%/eclass/*}" )
		return 0
	fi
	case ${EBUILD_PHASE} in
		pretend|setup|unpack|prepare|configure|compile|test|install) ;;
		*) die "elib cannot be called in pkg_${EBUILD_PHASE}: load ${*} in global scope or in pkg_setup" ;;
	esac
	[[ ${EBUILD_PHASE} == pretend ]] || _elib_setup
	for _elib_wanted; do
		_elib_load "${_elib_wanted}"
	done
}

# @FUNCTION: pre_pkg_setup
# @INTERNAL
# @DESCRIPTION:
# Portage and pkgcore both call this before pkg_setup, whoever defines that.
pre_pkg_setup() {
	_elib_setup
}

# Without a pkg_setup, Portage would skip the phase.  Exporting one would hide another eclass's.
if ! declare -F pkg_setup > /dev/null; then
	# @FUNCTION: pkg_setup
	# @INTERNAL
	# @DESCRIPTION:
	# Stands in until an eclass or the ebuild defines its own.
	pkg_setup() {
		_elib_setup
	}
fi

fi
