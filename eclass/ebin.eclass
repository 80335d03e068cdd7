# Copyright 2026 the dotgentoo contributors
# Distributed under the terms of the BSD 3-Clause License

# @ECLASS: ebin.eclass
# @MAINTAINER:
# The dotgentoo contributors
# @SUPPORTED_EAPIS: 5 6 7 8
# @BLURB: Install the prebuilt bundles that USE selects
# @DESCRIPTION:
# For the ebuilds that dotgentoo ebin generate writes, and no others.

case ${EAPI} in
	5|6|7|8|9) ;;
	*) die "${ECLASS}: EAPI ${EAPI:-0} not supported" ;;
esac

if [[ -z ${_EBIN_ECLASS} ]]; then
_EBIN_ECLASS=1

# @ECLASS_VARIABLE: EBIN_CHOST
# @PRE_INHERIT
# @REQUIRED
# @DESCRIPTION:
# The CHOST of all builds.
#
# Example:
# @CODE
# EBIN_CHOST="x86_64-pc-linux-gnu"
# @CODE

# @ECLASS_VARIABLE: EBIN_COMBINATIONS
# @PRE_INHERIT
# @REQUIRED
# @DESCRIPTION:
# An array with the flags of each build, such as "a -b".
#
# Example:
# @CODE
# EBIN_COMBINATIONS=( "gui -mpi" "-gui mpi" )
# @CODE

# @ECLASS_VARIABLE: EBIN_PF
# @PRE_INHERIT
# @DEFAULT_UNSET
# @DESCRIPTION:
# The PF of the builds, if the ebin has a higher revision than they have.
#
# Example:
# @CODE
# EBIN_PF="solver-1.2"
# @CODE

# @ECLASS_VARIABLE: EBIN_PHASES
# @PRE_INHERIT
# @REQUIRED
# @DESCRIPTION:
# The pkg_* phases that the builds define, without the prefix.
#
# Example:
# @CODE
# EBIN_PHASES="preinst postinst"
# @CODE

# shellcheck disable=SC2034
S=${WORKDIR}

# @VARIABLE: QA_PREBUILT
# @INTERNAL
# @DESCRIPTION:
# The files have been through Portage's checks when they were built.

# shellcheck disable=SC2034
QA_PREBUILT="*"

# @FUNCTION: _ebin_extract
# @USAGE: <bundle> <directory>
# @INTERNAL
# @DESCRIPTION:
# Unpack an xpak or a gpkg with all attributes.
_ebin_extract() {
	local options=( --extract --file - --directory "${2}" --preserve-permissions
		--xattrs --xattrs-include='*' --warning=no-timestamp )
	mkdir -p "${2}" || die
	(
		set -o pipefail
		if [[ ${1} == *.gpkg.tar ]]; then
			tar -xOf "${DISTDIR}/${1}" bundle-0/image.tar.xz | xz -dc |
				tar "${options[@]}" --strip-components=1
		else
			xz -dc --single-stream < "${DISTDIR}/${1}" | tar "${options[@]}"
		fi
	) || die "cannot unpack ${1}"
}

# @FUNCTION: _ebin_declarations
# @USAGE: <file>
# @INTERNAL
# @DESCRIPTION:
# Print what a saved environment declares, without what belongs to
# the package manager or to the machine, and with its phases renamed.
_ebin_declarations() {
	local not_ours='
		A BASH* BROOT CATEGORY COMP_* D DEFINED_PHASES *DEPEND DESCRIPTION DIRSTACK DISTDIR E_*
		EAPI EBIN_* EBUILD* ECLASS* ED EMERGE_* EPOCH* EPREFIX EROOT ESYSROOT EUID FEATURES FILESDIR
		FUNCNAME GROUPS HISTCMD HOME HOMEPAGE HOST* IFS INHERIT* IUSE* KEYWORDS LANG LC_* LD_*
		LICENSE LINENO MACHTYPE MERGE_TYPE OLDPWD OPT* OSTYPE P PATH PF PIPESTATUS PKGCORE_* PN
		PORTAGE_* PPID PR PROPERTIES PS? PV PVR PWD RANDOM REPLAC* REQUIRED_USE RESTRICT ROOT S
		SANDBOX_* SECONDS SHELL* SHLVL SLOT SRANDOM SRC_URI SYSROOT T TEMP TERM TMP TMPDIR UID
		USE WORKDIR _ __* _EBIN_* _ebin_*'
	# shellcheck disable=SC2016
	env -i "${BASH}" -f -O extglob -c '
		_ebin_skipped=$2 _ebin_taken=$3
		source "$1" >&2
		for _ebin_name in $(compgen -v); do
			for _ebin_pattern in ${_ebin_skipped}; do
				[[ ${_ebin_name} == ${_ebin_pattern} ]] && continue 2
			done
			_ebin_line=$(declare -p "${_ebin_name}")
			_ebin_line=${_ebin_line#declare -}
			# Global, and not read-only: a later phase loads it again.
			_ebin_flags=${_ebin_line%% *}
			printf "%s\n" "declare -g${_ebin_flags//[-r]} ${_ebin_line#* }"
		done
		for _ebin_name in $(compgen -A function); do
			case ${_ebin_name} in
				pkg_*) printf _ebin_; declare -f "${_ebin_name}" ;;
				src_*|__*|_ebin_*|ebin_*) ;;
				*) [[ ${_ebin_taken} == *" ${_ebin_name} "* ]] || declare -f "${_ebin_name}" ;;
			esac
		done
	' bash "${1}" "${not_ours}" " $(declare -F | cut -d ' ' -f 3 | tr '\n' ' ')"
}

# @FUNCTION: _ebin_run
# @USAGE: <phase>
# @INTERNAL
# @DESCRIPTION:
# Run a phase of the build, as a merge of its binary package would.
_ebin_run() {
	declare -F "_ebin_pkg_${1}" > /dev/null || return 0
	# shellcheck disable=SC2034
	local _EBIN_PHASE=${1} _EBIN_PHASE_FUNC=pkg_${1} _EBIN_MERGE_TYPE=binary
	"_ebin_pkg_${1}"
}

# @FUNCTION: ebin_pkg_pretend
# @DESCRIPTION:
# Refuse another CHOST, and flags that no build has.
ebin_pkg_pretend() {
	# Distributions disagree on the vendor in one and the same target.
	local theirs=${EBIN_CHOST/-pc-/-} ours=${CHOST/-pc-/-} combination flag
	if [[ ${theirs} && ${theirs/-unknown-/-} != "${ours/-unknown-/-}" ]]; then
		die "${PF} was built for ${EBIN_CHOST}, not for ${CHOST}"
	fi
	local changes nearest=()
	for combination in "${EBIN_COMBINATIONS[@]}"; do
		changes=()
		for flag in ${combination}; do
			use "${flag/#-/!}" || changes+=( "${flag}" )
		done
		[[ ${#changes[@]} -eq 0 ]] && return 0
		[[ " ${changes[*]}" == *" cpu_flags_"* ]] && continue
		if [[ ${#nearest[@]} -eq 0 || ${#changes[@]} -lt ${#nearest[@]} ]]; then
			nearest=( "${changes[@]}" )
		fi
	done
	[[ ${#nearest[@]} -gt 0 ]] || die "${PF} was built only for other CPUs"
	die "${PF} was not built with these flags; the nearest build needs this in package.use:" \
		"${CATEGORY}/${PN} ${nearest[*]}"
}

# @FUNCTION: ebin_src_unpack
# @DESCRIPTION:
# Unpack the build's environment.  Its files go straight into the image.
ebin_src_unpack() {
	local bundle
	for bundle in ${A}; do
		[[ ${bundle} == ebin-environment-* ]] && _ebin_extract "${bundle}" "${T}/ebin"
	done
	return 0
}

# @FUNCTION: ebin_src_install
# @DESCRIPTION:
# Unpack the selected bundles.
ebin_src_install() {
	local bundle
	for bundle in ${A}; do
		case ${bundle} in
			ebin-files-*) _ebin_extract "${bundle}" "${D}" ;;
			ebin-debug-*) _ebin_extract "${bundle}" "${D}/usr/lib/debug" ;;
			ebin-sources-*) _ebin_extract "${bundle}" "${D}/usr/src/debug/${CATEGORY}/${EBIN_PF:-${PF}}" ;;
		esac
	done
	# Bundles have no times, but for bytecode and its sources.
	find "${D}" ! -newermt @1 -exec touch --no-dereference {} + || die
	docompress -x /
}

# @FUNCTION: ebin_pkg_preinst
# @DESCRIPTION:
# Load the build's environment, and run its pkg_pretend, pkg_setup and
# pkg_preinst.  No earlier phase has both the downloads and the rights.
ebin_pkg_preinst() {
	[[ -f ${T}/ebin/environment ]] || return 0
	_ebin_declarations "${T}/ebin/environment" > "${T}/ebin/declarations" || die
	# The package manager's own are read-only, and describe a build from source.
	sed -i -E 's/\b(EBUILD_(PHASE|PHASE_FUNC)|(MERGE_TYPE))\b/_EBIN_\2\3/g' "${T}/ebin/declarations" || die
	local extglob
	extglob=$(shopt -p extglob)
	shopt -s extglob
	# shellcheck disable=SC1091
	source "${T}/ebin/declarations"
	${extglob}
	_ebin_run pretend
	_ebin_run setup
	_ebin_run preinst
}

# @FUNCTION: _ebin_set_globals
# @INTERNAL
# @DESCRIPTION:
# Define the later phases, where a build has them.
_ebin_set_globals() {
	local phase
	# shellcheck disable=SC2153
	for phase in ${EBIN_PHASES}; do
		case ${phase} in
			postinst|prerm|postrm|config|info) eval "pkg_${phase}() { _ebin_run ${phase}; }" ;;
		esac
	done
}
_ebin_set_globals
unset -f _ebin_set_globals

fi

EXPORT_FUNCTIONS pkg_pretend src_unpack src_install pkg_preinst
