# shellcheck shell=bash
# The host's compiler and tools know nothing of the prefix. Put it on their search paths, and give
# programs a run path into it.

# VARIABLE SEPARATOR WORD...: each word goes in front, unless it is there already.
_dotgentoo_add() {
	local variable=$1 separator=$2 word added=
	for word in "${@:3}"; do
		[[ ${separator}${added}${!variable}${separator} == *"${separator}${word}${separator}"* ]] ||
			added+=${word}${separator}
	done
	added+=${!variable}
	export "${variable}=${added%"${separator}"}"
}

_dotgentoo_search_prefix() {
	local line libraries=("${EPREFIX}/usr/lib" "${EPREFIX}/lib") programs=() macros=()
	# Packages name further directories in env.d.
	if [[ -f ${EPREFIX}/etc/ld.so.conf ]]; then
		while read -r line; do
			[[ ${line} != "${EPREFIX}"/* ]] || libraries+=("${line}")
		done < "${EPREFIX}/etc/ld.so.conf"
	fi
	if [[ -f ${EPREFIX}/etc/profile.env ]]; then
		IFS=: read -r -a programs < <(sed -n "s/^export PATH='\(.*\)'$/\1/p" "${EPREFIX}/etc/profile.env")
	fi
	for line in "${programs[@]}"; do
		[[ :${PATH}: == *:"${line}":* ]] || PATH+=:${line}
	done
	IFS=: read -r -a macros <<< "${DOTGENTOO_HOST_ACLOCAL}"

	_dotgentoo_add ACLOCAL_PATH : "${EPREFIX}/usr/share/aclocal" "${macros[@]}"
	_dotgentoo_add CMAKE_PREFIX_PATH : "${EPREFIX}/usr"
	_dotgentoo_add CPATH : "${EPREFIX}/usr/include"
	_dotgentoo_add LIBRARY_PATH : "${libraries[@]}"
	_dotgentoo_add PKG_CONFIG_PATH : "${EPREFIX}"/usr/{lib,share}/pkgconfig
	# Meson keeps only the run paths of LDFLAGS. LD_RUN_PATH serves Makefiles that ignore LDFLAGS.
	_dotgentoo_add LDFLAGS ' ' "-L${EPREFIX}/usr/lib" "${libraries[@]/#/-Wl,-rpath,}"
	_dotgentoo_add LD_RUN_PATH : "${libraries[@]}"
	# distutils-r1 makes a virtual environment of its own, which must see the prefix's modules.
	[[ ! -f ${EPREFIX}/usr/pyvenv.cfg ]] || export PYTHONUSERBASE=${EPREFIX}/usr
}

# Whether a library of the prefix is a link to one of the host's.
_dotgentoo_is_hosts() {
	local link=${EPREFIX}/usr/lib/$1
	[[ -L ${link} ]] && link=$(readlink "${link}") && [[ ${link} == /* && ${link} != "${EPREFIX}"/* ]]
}

# A host may have several BLAS. Hold a package to the one that the user has chosen.
_dotgentoo_keep_to_blas() {
	local asks='virtual/(c?blas|lapack)|sci-libs/lapack'
	[[ "${DEPEND} ${RDEPEND}" =~ ${asks} ]] && _dotgentoo_is_hosts libblas.so || return 0
	# CMake would prefer any vendor's library to libblas. This beats -DBLA_VENDOR, so it is left
	# out where the ebuild or a flag of blas.eclass chooses another.
	if [[ " ${USE//blas_refblas/}" != *" blas_"* ]] && ! grep -qs BLA_VENDOR "${EBUILD}"; then
		export BLA_VENDOR=${BLA_VENDOR:-Generic}
	fi
	# The host's liblapack has no run path to find libblas by. It inherits RPATH, but not RUNPATH.
	! _dotgentoo_is_hosts liblapack.so.3 || _dotgentoo_add LDFLAGS ' ' -Wl,--disable-new-dtags
}

if [[ ${EBUILD_PHASE} != depend ]]; then
	_dotgentoo_search_prefix
	_dotgentoo_keep_to_blas
fi
unset -f _dotgentoo_add _dotgentoo_is_hosts _dotgentoo_keep_to_blas _dotgentoo_search_prefix
