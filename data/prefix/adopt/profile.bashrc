# shellcheck shell=bash disable=SC2015,SC2153
# Many ebuilds ignore EPREFIX. After src_install, make their image one that works in the prefix.

# An ebuild may mix helpers, which install below ED, with paths such as ${D}/usr/bin. Links let
# both lead to the same directory.
_dotgentoo_link_image() {
	local top
	for top in bin etc lib opt sbin srv usr var; do
		[[ ${EPREFIX}/ != /${top}/* && ! -e ${D%/}/${top} ]] || continue
		# shellcheck disable=SC2016
		grep -Eq '^[^#]*\$(D|\{D(%/)?\})"?/?'"${top}"'\b' "${EBUILD}" || continue
		mkdir -p "${ED%/}/${top}" && ln -s "${ED%/}/${top}" "${D%/}/${top}" || die
		_dotgentoo_linked+=("${top}")
	done
}

_dotgentoo_move_into_prefix() {
	local image=${D%/} top=${ED%/} aside=${D%/}-outside level name entry strays=()
	for name in "${_dotgentoo_linked[@]}"; do
		rm -f "${image}/${name}" || die
		rmdir "${top}/${name}" 2> /dev/null || strays+=("/${name}")
	done
	# On the way down to the prefix, whatever else a directory has is outside it.
	level=
	while [[ ${level} != "${EPREFIX}" && -d ${image}${level} ]]; do
		name=${EPREFIX#"${level}/"}
		name=${name%%/*}
		while IFS= read -r -d '' entry; do
			mkdir -p "${aside}${level}" && mv "${entry}" "${aside}${level}/" || die
			strays+=("${entry#"${image}"}")
		done < <(find "${image}${level}" -mindepth 1 -maxdepth 1 ! -name "${name}" -print0)
		level+=/${name}
	done
	if [[ -d ${aside} ]]; then
		mkdir -p "${top}" || die
		cp -al "${aside}/." "${top}" ||
			die "the image has the same file both inside and outside ${EPREFIX}"
		rm -rf "${aside}" || die
	fi
	((${#strays[@]} == 0)) ||
		ewarn "dotgentoo: ${CATEGORY}/${PF} ignores EPREFIX, so the files that it meant for ${strays[*]} go into the prefix; paths that it has compiled in stay as they are"
}

# Whether the image or the prefix has a path.
_dotgentoo_has() {
	[[ -e ${ED%/}$1 || -L ${ED%/}$1 || -e ${EPREFIX}$1 ]]
}

_dotgentoo_aim_links() {
	local link target
	while IFS= read -r -d '' link; do
		target=$(readlink "${link}")
		if [[ ${target}/ != "${EPREFIX}"/* ]] && _dotgentoo_has "${target}"; then
			ln -sfn "${EPREFIX}${target}" "${link}" || die
		fi
	done < <(find "${ED}" -type l -lname '/*' -print0)
}

# The prefix has a Python only while some package there depends on one.
_dotgentoo_has_interpreter() {
	if [[ ${1##*/} == python* && ${CATEGORY}/${PF} != "${DOTGENTOO_PROJECT}" ]]; then
		[[ ${CATEGORY}/${PN}${DEPEND}${RDEPEND}${PDEPEND} == *python* ]] || return 1
	fi
	_dotgentoo_has "$1"
}

# python3 stays the prefix's first Python, so the caller's "new" must name any later one.
_dotgentoo_name_python() {
	local bin=${EPREFIX}/usr/bin record=${EPREFIX}/usr/lib/python-exec/chosen chosen
	[[ ${new%% *} == "${bin}"/python || ${new%% *} == "${bin}"/python3 ]] || return 0
	[[ -f ${record} ]] && read -r chosen < "${record}" || return 0
	[[ $(readlink "${bin}/python3") == "${chosen}" ]] || new=${bin}/${chosen}${new#"${new%% *}"}
}

# The prefix's interpreter knows the prefix's modules, even when it is on no PATH.
_dotgentoo_aim_script() {
	local script=$1 line program arguments new
	IFS= read -r -n 256 line < "${script}"
	[[ ${line} == '#!'* ]] || return 0
	read -r program arguments <<< "${line:2}"
	if [[ ${program} == */env && ${arguments} != *[[:space:]=/]* ]]; then
		_dotgentoo_has_interpreter "/usr/bin/${arguments}" || return 0
		new=${EPREFIX}/usr/bin/${arguments}
	elif _dotgentoo_has_interpreter "${program#"${EPREFIX}"}"; then
		new=${EPREFIX}${program#"${EPREFIX}"}${arguments:+ ${arguments}}
	elif [[ ${program} != /usr/bin/env ]]; then
		# The host's, by the only way that Portage lets a prefix name it.
		program=${program#"${EPREFIX}"}
		[[ -x ${program} ]] || program=${program##*/}
		new="/usr/bin/env ${arguments:+-S }${program}${arguments:+ ${arguments}}"
	fi
	_dotgentoo_name_python
	[[ -n ${new} && ${line} != "#!${new}" ]] || return 0
	{ printf '#!%s\n' "${new}" && tail -n +2 "${script}"; } > "${T}/dotgentoo-script" &&
		chmod --reference="${script}" "${T}/dotgentoo-script" &&
		mv -f "${T}/dotgentoo-script" "${script}" || die
}

_dotgentoo_aim_scripts() {
	local script target
	while IFS= read -r -d '' script; do
		if [[ -L ${script} ]]; then
			target=$(readlink "${script}")
			[[ ${target} == /* ]] && script=${D%/}${target} || script=${script%/*}/${target}
		fi
		[[ ! -f ${script} || ! -x ${script} || -L ${script} ]] || _dotgentoo_aim_script "${script}"
	done < <(find "${ED%/}"/{,usr/}{bin,sbin,libexec} ! -type d -print0 2> /dev/null)
}

# Wrapping the phase leaves the hooks before and after it to the user.
if [[ ${EBUILD_PHASE} == install ]]; then
	if ! declare -F src_install > /dev/null; then
		_dotgentoo_src_install() { default; }
	elif ! declare -F _dotgentoo_src_install > /dev/null; then
		eval "_dotgentoo_$(declare -f src_install)"
	fi
	src_install() {
		local _dotgentoo_linked=()
		_dotgentoo_link_image
		_dotgentoo_src_install
		_dotgentoo_move_into_prefix
		[[ -d ${ED} ]] || return 0
		_dotgentoo_aim_links
		_dotgentoo_aim_scripts
	}
fi
