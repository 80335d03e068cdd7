# shellcheck shell=bash
# Packages are built with the host's compiler, which knows nothing of ROOT. Put what is installed
# there on its search paths. A cross-compiler has a sysroot of its own.

_dotgentoo_prepend() {
	local variable=$1 directory=$2
	[[ :${!variable}: == *:"${directory}":* ]] ||
		export "${variable}=${directory}${!variable:+:${!variable}}"
}

_dotgentoo_search_root() {
	# shellcheck disable=SC2153
	local root=${ROOT%/} libdir
	[[ -n ${root} && ${CBUILD:-${CHOST}} == "${CHOST}" ]] || return 0

	root=${DOTGENTOO_ROOT_ALIAS:-${root}}
	export DOTGENTOO_ROOT=${root}
	_dotgentoo_prepend CPATH "${root}/usr/include"
	_dotgentoo_prepend CMAKE_PREFIX_PATH "${root}/usr"
	_dotgentoo_prepend PKG_CONFIG_PATH "${root}/usr/share/pkgconfig"
	for libdir in "${root}"/usr/lib{,64}; do
		_dotgentoo_prepend LIBRARY_PATH "${libdir}"
		_dotgentoo_prepend PKG_CONFIG_PATH "${libdir}/pkgconfig"
	done
	_dotgentoo_prepend PATH "${BASH_SOURCE[0]%/*}/bin"

	# The host's programs cannot run on another libc, nor that root's programs on the host's.
	[[ -e ${root}/lib64/libc.so.6 || -e ${root}/lib/libc.so.6 ]] && return 0
	[[ :${PATH}: == *:"${root}/usr/bin":* ]] || export PATH=${PATH}:${root}/usr/bin
	for libdir in "${root}"/usr/lib{,64}; do
		_dotgentoo_prepend LD_LIBRARY_PATH "${libdir}"
	done
}

[[ ${EBUILD_PHASE} == depend ]] || _dotgentoo_search_root
unset -f _dotgentoo_prepend _dotgentoo_search_root

# The build directory may lie inside some checkout, whose version is not the package's.
[[ -z ${WORKDIR} ]] || export GIT_CEILING_DIRECTORIES=${WORKDIR%/*}
if [[ ${CATEGORY}/${PF} == "${DOTGENTOO_PROJECT}" && -n ${DOTGENTOO_GIT_PEP440} ]]; then
	export SETUPTOOLS_SCM_PRETEND_VERSION=${SETUPTOOLS_SCM_PRETEND_VERSION:-${DOTGENTOO_GIT_PEP440}}
fi
