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

[[ ${EBUILD_PHASE} == depend ]] || _dotgentoo_search_prefix
unset -f _dotgentoo_add _dotgentoo_search_prefix
