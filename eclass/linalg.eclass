# Copyright 2026 the dotgentoo contributors
# Distributed under the terms of the BSD 3-Clause License

# @ECLASS: linalg.eclass
# @MAINTAINER:
# The dotgentoo contributors
# @SUPPORTED_EAPIS: 7 8
# @BLURB: The known BLAS and LAPACK implementations, and a helper for their ebuilds
# @DESCRIPTION:
# This eclass holds the table of implementations, and the logic that
# blas.eclass and lapack.eclass share.  Inherit it directly only in
# the ebuild of an implementation.  It sets no metadata and exports
# no phase.
#
# @EXAMPLE:
# @CODE
# inherit linalg
#
# src_install() {
# 	default
# 	linalg_install_pc openblas -lopenblas "-I${EPREFIX}/usr/include/openblas"
# }
# @CODE

case ${EAPI} in
	7|8|9) ;;
	*) die "${ECLASS}: EAPI ${EAPI:-0} not supported" ;;
esac

if [[ -z ${_LINALG_ECLASS} ]]; then
_LINALG_ECLASS=1

# @ECLASS_VARIABLE: _LINALG_TABLE
# @INTERNAL
# @DESCRIPTION:
# The one place to edit for a new implementation.  The columns are:
# its name; its package; the interfaces that it gives; the flag with
# which the package has the C interface; the names of the pkg-config
# files that the package installs, best first, with @ for blas, cblas,
# lapack or lapacke; and a description.
#
# dotgentoo reads these rows too, so keep each on a line of its own.
_LINALG_TABLE=(
	"refblas    sci-libs/lapack     blas         -        @-reference,@         the reference BLAS"
	"reflapack  sci-libs/lapack     lapack       lapacke  @-reference,@         the reference LAPACK"
	"openblas   sci-libs/openblas   blas,lapack  -        openblas              OpenBLAS"
	"blis       sci-libs/blis       blas         -        blis                  BLIS"
	"mkl        sci-libs/mkl        blas,lapack  -        mkl-dynamic-lp64-seq  Intel MKL"
	"flexiblas  sci-libs/flexiblas  blas,lapack  -        flexiblas             FlexiBLAS"
)
readonly _LINALG_TABLE

# @FUNCTION: _linalg_split
# @USAGE: <text>...
# @INTERNAL
# @DESCRIPTION:
# Set the caller's array "words" to the words of the arguments.  Unlike
# word splitting, this leaves "*" alone.
_linalg_split() {
	local rest="$*"
	words=()
	while [[ ${rest} =~ ^[[:space:]]*([^[:space:]]+)(.*)$ ]]; do
		words+=( "${BASH_REMATCH[1]}" )
		rest=${BASH_REMATCH[2]}
	done
}

# @FUNCTION: _linalg_look_up
# @USAGE: <implementation>
# @INTERNAL
# @DESCRIPTION:
# Set the caller's array "row" to a row of the table, or fail.
_linalg_look_up() {
	local line words
	for line in "${_LINALG_TABLE[@]}"; do
		if [[ ${line%% *} == "${1}" ]]; then
			_linalg_split "${line}"
			row=( "${words[@]}" )
			return 0
		fi
	done
	return 1
}

# @FUNCTION: _linalg_read_compat
# @USAGE: <blas|lapack> [<word of the COMPAT variable>...]
# @INTERNAL
# @DESCRIPTION:
# Set the caller's array "impls", in the table's order, and "language".
_linalg_read_compat() {
	local kind=${1} known=() line row word words
	shift
	for line in "${_LINALG_TABLE[@]}"; do
		_linalg_look_up "${line%% *}"
		[[ ,${row[2]}, == *,"${kind}",* ]] && known+=( "${row[0]}" )
	done
	local usage="write an optional c: or fortran:, then * or some of: ${known[*]}"

	local rest="$*"
	language=fortran
	if [[ ${rest} =~ ^[[:space:]]*(c|fortran):(.*)$ ]]; then
		language=${BASH_REMATCH[1]}
		rest=${BASH_REMATCH[2]}
	fi
	_linalg_split "${rest}"
	[[ ${#words[@]} -gt 0 ]] || die "${kind^^}_COMPAT names no implementation; ${usage}"
	for word in "${words[@]}"; do
		[[ ${word} == *:* ]] && die "${kind^^}_COMPAT has '${word}' out of place; ${usage}"
		has "${word}" '*' "${known[@]}" ||
			die "${kind^^}_COMPAT has the unknown name '${word}'; ${usage}"
	done

	impls=()
	for word in "${known[@]}"; do
		if has "${word}" "${words[@]}" || has '*' "${words[@]}"; then
			impls+=( "${word}" )
		fi
	done
}

# @FUNCTION: _linalg_under
# @USAGE: <variable> [<flag>...]
# @INTERNAL
# @DESCRIPTION:
# Make the specification in a variable apply only while one of the flags
# is on.  Without flags it always applies.
_linalg_under() {
	local variable=${1} flag alternatives=()
	shift
	[[ $# -gt 0 && -n ${!variable} ]] || return 0
	for flag; do
		alternatives+=( "${flag}? ( ${!variable} )" )
	done
	printf -v "${variable}" %s "${alternatives[*]}"
}

# @FUNCTION: _linalg_provider_atom
# @USAGE: <implementation> <language> <USE dependencies>
# @INTERNAL
# @DESCRIPTION:
# Set the caller's "atom".
_linalg_provider_atom() {
	local row words flag flags=()
	_linalg_look_up "${1}"
	[[ ${2} == c && ${row[3]} != - ]] && flags+=( "${row[3]}" )
	_linalg_split "${3//,/ }"
	for flag in "${words[@]}"; do
		if [[ ${2} == c && ${flag} =~ ^[!-]?"${row[3]}"(\([+-]\))?[?=]?$ ]]; then
			# The C interface needs the flag on, whatever else is said of it.
			[[ ${flag} == -* ]] && die "${1} needs USE=${row[3]} for c:, but ${flag} is required"
		elif ! has "${flag}" "${flags[@]}"; then
			flags+=( "${flag}" )
		fi
	done
	local IFS=,
	atom=${row[1]}${flags[0]:+[${flags[*]}]}
}

# @FUNCTION: _linalg_constrain_pairs
# @INTERNAL
# @DESCRIPTION:
# Once both eclasses are inherited, add to REQUIRED_USE the pairs that
# would load two copies of an interface.  A library that gives both
# interfaces goes only with itself.  BLIS goes with the reference LAPACK
# only if it is also installed as libblas.
_linalg_constrain_pairs() {
	[[ -n ${_BLAS_IMPLS} && -n ${_LAPACK_IMPLS} ]] || return 0
	local blas lapack row gives rejected variable rules='' depend=''
	for lapack in ${_LAPACK_IMPLS}; do
		_linalg_look_up "${lapack}"
		gives=${row[2]}
		rejected=
		for blas in ${_BLAS_IMPLS}; do
			_linalg_look_up "${blas}"
			[[ ${blas} != "${lapack}" && ${gives}${row[2]} == *,* ]] && rejected+=" !blas_${blas}"
		done
		[[ -n ${rejected} ]] && rules+="${rules:+ }lapack_${lapack}? (${rejected} )"
	done
	if [[ " ${_BLAS_IMPLS} " == *" blis "* && " ${_LAPACK_IMPLS} " == *" reflapack "* ]]; then
		depend="blas_blis? ( lapack_reflapack? ( sci-libs/blis[eselect-ldso(+)] ) )"
	fi
	for variable in rules depend; do
		# shellcheck disable=SC2086
		_linalg_under "${variable}" ${_LAPACK_CONDITIONS}
		# shellcheck disable=SC2086
		_linalg_under "${variable}" ${_BLAS_CONDITIONS}
	done
	REQUIRED_USE+=${rules:+ }${rules}
	DEPEND+=${depend:+ }${depend}
	RDEPEND+=${depend:+ }${depend}
}

# @FUNCTION: _linalg_set_globals
# @USAGE: <blas|lapack>
# @INTERNAL
# @DESCRIPTION:
# Read the variables of one interface, and set the metadata from them.
_linalg_set_globals() {
	local kind=${1} prefix=${1^^} impls language impl atom words flag
	local compat="${prefix}_COMPAT[@]" conditional="${prefix}_CONDITIONAL_FLAG[@]"
	local req_use="${prefix}_REQ_USE[*]"

	if declare -p "${prefix}_COMPAT" &> /dev/null; then
		_linalg_read_compat "${kind}" "${!compat}"
	else
		_linalg_read_compat "${kind}" '*'
	fi
	_linalg_split "${!conditional}"
	local conditions=( "${words[@]}" )
	for flag in "${conditions[@]}"; do
		[[ ${flag} =~ ^[A-Za-z0-9][A-Za-z0-9+_@-]*$ ]] ||
			die "${prefix}_CONDITIONAL_FLAG has '${flag}', which is not a USE flag"
	done

	local flags=( "${impls[@]/#/${kind}_}" ) depend=
	for impl in "${impls[@]}"; do
		_linalg_provider_atom "${impl}" "${language}" "${!req_use}"
		depend+="${depend:+ }${kind}_${impl}? ( ${atom} )"
	done
	_linalg_under depend "${conditions[@]}"

	IUSE+=" ${flags[*]} ${conditions[*]}"
	DEPEND+=" ${depend}"
	RDEPEND+=" ${depend}"
	local exactly_one="^^ ( ${flags[*]} )"
	_linalg_under exactly_one "${conditions[@]}"
	REQUIRED_USE+=" ${exactly_one}"

	local usedep="${flags[*]/%/(-)?}"
	declare -gr "${prefix}_USEDEP=${usedep// /,}" "_${prefix}_IMPLS=${impls[*]}" \
		"_${prefix}_LANGUAGE=${language}" "_${prefix}_CONDITIONS=${conditions[*]}"
	_linalg_constrain_pairs
	_linalg_wrap_phases
}

# @FUNCTION: _linalg_find_pc
# @USAGE: <implementation> <blas|cblas|lapack|lapacke>
# @INTERNAL
# @DESCRIPTION:
# Set the caller's "pc" to the file that describes a module, or fail.
# The caller's "tried" gets the names that were looked for.
_linalg_find_pc() {
	local row words name directory
	_linalg_look_up "${1}"
	_linalg_split "${1}" "${row[4]//,/ }"
	tried=
	for name in "${words[@]//@/${2}}"; do
		[[ " ${tried} " == *" ${name}.pc "* ]] || tried+="${tried:+ }${name}.pc"
		for directory in lib "$(get_libdir)" share; do
			pc=${ESYSROOT%/}/usr/${directory}/pkgconfig/${name}.pc
			[[ -f ${pc} ]] && return 0
		done
	done
	return 1
}

# @FUNCTION: _linalg_link
# @USAGE: <blas|lapack> <the module of its C interface>
# @INTERNAL
# @DESCRIPTION:
# Link the chosen implementation's files, if this interface is in use.
_linalg_link() {
	local kind=${1} prefix=${1^^} flag impl chosen=() module pc tried row
	local all=_${prefix}_IMPLS when=_${prefix}_CONDITIONS language=_${prefix}_LANGUAGE
	[[ -n ${!all} ]] || return 0

	local wanted=${!when:+no}
	for flag in ${!when}; do
		use "${flag}" && wanted=yes
	done
	[[ ${wanted} == no ]] && return 0

	for impl in ${!all}; do
		use "${kind}_${impl}" && chosen+=( "${impl}" )
	done
	[[ ${#chosen[@]} -eq 1 ]] ||
		die "Choose one ${prefix}: set ${prefix}=\"${!all%% *}\" in make.conf (one of: ${!all})"

	mkdir -p "${T}/pkgconfig" || die
	for module; do
		if _linalg_find_pc "${chosen[0]}" "${module}"; then
			ln -sf "${pc}" "${T}/pkgconfig/${module}.pc" || die
		elif [[ ${module} == "${kind}" || ${!language} == c ]]; then
			_linalg_look_up "${chosen[0]}"
			die "No ${module} of ${chosen[0]}: ${ESYSROOT%/}/usr/{lib*,share}/pkgconfig has none of" \
				"${tried}; reinstall ${row[1]}"
		fi
	done
	if [[ ${PKG_CONFIG_PATH}: != "${T}/pkgconfig":* ]]; then
		PKG_CONFIG_PATH=${T}/pkgconfig${PKG_CONFIG_PATH:+:${PKG_CONFIG_PATH}}
	fi
	export PKG_CONFIG_PATH
}

# @FUNCTION: _linalg_serve_reflapack
# @INTERNAL
# @DESCRIPTION:
# The reference LAPACK needs a library named libblas.  BLIS has to be
# linked under that name, or a program would load the reference BLAS too.
_linalg_serve_reflapack() {
	local pcs=${T}/pkgconfig directory module text
	[[ -e ${pcs}/blas.pc && -e ${pcs}/lapack.pc ]] && use blas_blis || return 0
	text=$(< "${pcs}/blas.pc")
	[[ ${text} == *-lblis* ]] || return 0

	directory=/usr/$(get_libdir)/blas/blis
	[[ -e ${ESYSROOT%/}${directory}/libblas.so ]] ||
		die "blis with reflapack would load two BLAS, because BLIS is not installed as libblas;" \
			"build sci-libs/blis with USE=eselect-ldso, or choose openblas or refblas"
	local libs="-L${ESYSROOT%/}${directory} -Wl,-rpath,${EPREFIX}${directory} -lblas"
	for module in blas cblas; do
		rm -f "${pcs}/${module}.pc" || die
		printf '%s\n' "${text//-lblis/"${libs}"}" > "${pcs}/${module}.pc" || die
	done
}

# @FUNCTION: _linalg_setup
# @INTERNAL
# @DESCRIPTION:
# Set up every inherited interface: only one pkg_setup is exported.
_linalg_setup() {
	[[ ${MERGE_TYPE} == bin* ]] && return 0
	_linalg_link blas cblas
	_linalg_link lapack lapacke
	if [[ " ${_BLAS_IMPLS} " == *" blis "* ]]; then
		_linalg_serve_reflapack
	fi
	_LINALG_IS_SET_UP=1
}

# @FUNCTION: _linalg_wrap_phases
# @INTERNAL
# @DESCRIPTION:
# A later pkg_setup hides ours, so also set up from two hooks that Portage
# and pkgcore call.  A bashrc may replace one; one that it has defined
# already is kept.
_linalg_wrap_phases() {
	local wrapper before
	for wrapper in post_pkg_setup pre_src_configure; do
		before=$(declare -f "${wrapper}")
		[[ ${before} == *_linalg_setup* ]] && continue
		eval "${wrapper}() {
			[[ -n \${_LINALG_IS_SET_UP} ]] || _linalg_setup
			${before#*$'\n'}
		}"
	done
}

# @FUNCTION: linalg_install_pc
# @USAGE: <implementation> <libs> [<cflags>]
# @DESCRIPTION:
# Install /usr/lib/pkgconfig/<implementation>.pc, the file that
# blas.eclass and lapack.eclass look for first.  It must describe every
# interface that the implementation gives, the C ones included.  Call it
# in src_install.
linalg_install_pc() {
	local row
	[[ $# -eq 2 || $# -eq 3 ]] || die "Usage: ${FUNCNAME[0]} <implementation> <libs> [<cflags>]"
	_linalg_look_up "${1}" || die "${FUNCNAME[0]}: unknown name '${1}'; one of: ${_LINALG_TABLE[*]%% *}"

	printf '%s\n' "Name: ${1}" "Description: ${row[*]:5}" "Version: ${PV}" \
		"Libs: ${2//$'\n'/ }" "Cflags: ${3//$'\n'/ }" > "${T}/${1}.pc" || die
	(
		insinto /usr/lib/pkgconfig
		insopts -m0644
		doins "${T}/${1}.pc"
	) || die
}

fi
