# shellcheck shell=bash disable=SC2154
# Commands that replace pkgcore's in each phase. pkgcore saves no function of these names.
# The sections are marked as in state.bash.

# repair: set_install_defaults
# pkgcore sets these up for src_install only.
: "${PKGCORE_DESTTREE=/usr}"
export PKGCORE_DESTTREE INSOPTIONS=${INSOPTIONS--m0644} EXEOPTIONS=${EXEOPTIONS--m0755}
export DIROPTIONS=${DIROPTIONS--m0755} LIBOPTIONS=${LIBOPTIONS--m0644}

# repair: create_destinations
# Portage creates the directory at once, and ebuilds rely on it.
for ___command in into insinto exeinto docinto; do
	___directory=\$1
	[[ ${___command} == docinto ]] && ___directory="usr/share/doc/\${PF}/\$1"
	__dotgentoo_edit "${___command}" '{' \
		"{ [[ \$1 == / ]] || mkdir -p \"\${ED:-\${D}}/${___directory}\" || die;"
done

# repair: succeed_in_use_with
# Both succeed whether the flag is on or off.
__dotgentoo_edit use_with 'return 1' 'return 0'
__dotgentoo_edit use_enable 'return 1' 'return 0'

# repair: replace_econf
# pkgcore's gets --libdir wrong below any prefix but /usr, splits paths, and ignores nonfatal.
econf() {
	local configure=${ECONF_SOURCE:-.}/configure
	[[ -x ${configure} ]] || die "econf: ${configure} is missing or not executable"

	local file fresh=${EPREFIX}/usr/share/gnuconfig
	if [[ -d ${fresh} ]]; then
		while IFS= read -rd '' file; do
			cp --remove-destination "${fresh}/${file##*/}" "${file}" || die
		done < <(find "${WORKDIR}" -type f \( -name config.guess -o -name config.sub \) -print0)
	fi

	local -a options=(
		--prefix="${EPREFIX}/usr" ${CBUILD:+"--build=${CBUILD}"} --host="${CHOST}"
		${CTARGET:+"--target=${CTARGET}"} --mandir="${EPREFIX}/usr/share/man"
		--infodir="${EPREFIX}/usr/share/info" --datadir="${EPREFIX}/usr/share"
		--sysconfdir="${EPREFIX}/etc" --localstatedir="${EPREFIX}/var/lib"
	)
	local help="" IFS=$' \t\n'
	((EAPI < 4)) || help=$("${configure}" --help 2> /dev/null)
	mapfile -t -O "${#options[@]}" options < <(
		__run_eapi_funcs --override __econf_options "${help}"
	)

	local word prefix="" exec_prefix="" libdir
	libdir=$(__get_libdir "")
	for word; do
		case ${word} in
		--prefix=*) prefix=${prefix:-/${word#*=}} ;;
		--exec-prefix=*) exec_prefix=${exec_prefix:-/${word#*=}} ;;
		--libdir=*) libdir="" ;;
		esac
	done
	if [[ ${libdir} ]]; then
		CONF_PREFIX=$(__strip_duplicate_slashes "${exec_prefix:-${prefix:-${EPREFIX}/usr}}")
		export CONF_PREFIX
		options+=(--libdir="$(__strip_duplicate_slashes "${CONF_PREFIX}/${libdir}")")
	fi

	options+=("$@")
	eval "options+=(${EXTRA_ECONF})"
	echo "${configure}" "${options[@]}"
	"${configure}" "${options[@]}" && return
	((EAPI >= 4)) || die "econf failed"
	die -n "econf failed"
}
