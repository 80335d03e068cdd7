# shellcheck shell=bash
# For a prefix that uses the BLAS of its host.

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
	if _dotgentoo_is_hosts liblapack.so.3 && [[ ${LDFLAGS} != *-Wl,--disable-new-dtags* ]]; then
		export LDFLAGS="-Wl,--disable-new-dtags ${LDFLAGS}"
	fi
}

[[ ${EBUILD_PHASE} == depend ]] || _dotgentoo_keep_to_blas
unset -f _dotgentoo_is_hosts _dotgentoo_keep_to_blas
