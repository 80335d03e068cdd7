# shellcheck shell=bash disable=SC2015,SC2016,SC2034,SC2154,SC2317
# The phases, their variables, and what is saved between them.
inherit notes state

declare -A MAP=([north]="n.dat" ["two words"]=$'one\ntwo')
declare -a LIST=(x "y z" "")
declare -i NUMBER=40+2
declare -r FIXED=fixed
declare -x SHOWN=shown
declare -l LOWER=MiXed
declare -A LATER
declare -u UPPER
typeset TYPESET=old
readonly CONSTANT=constant
if true; then declare -a NESTED=(inside); fi
SPARSE=([3]=c [7]=g)
TEXT=$'one\ndeclare -r two="2"\n}\n\t\'three\' \\ $four `five` é'
DIR=/opt/x SYNC=sync PROFILE_NAME=profile RSYNC_OPTION=rsync CCACHE_NOTE=ccache
line=line com=com cont=cont phases=phases
export CC=the-ebuilds-cc
unset FROM_CONF_GLOBAL
echo "SPOKEN=1"

here_document() {
	cat <<-END
		}
		declare -r inside="${FIXED}"
	END
}
odd-name.1() { echo "odd $1"; }
doomed() { :; }

report() {
	declarations MAP LIST NUMBER SHOWN LOWER LATER UPPER TYPESET NESTED SPARSE TEXT SPOKEN \
		ECLASS_LOCAL ECLASS_MAP ECLASS_EMPTY FROM_SETUP FROM_COMPILE FROM_INSTALL FROM_PREINST \
		FROM_POSTINST GLOBAL_AGAIN PHASE_LOCAL
	values FIXED CONSTANT DIR SYNC PROFILE_NAME RSYNC_OPTION line com cont phases CC \
		FROM_CONF FROM_CONF_GLOBAL FROM_CONF_DROPPED FROM_CONF_HIDDEN FROM_BASHRC test_proxy
	note arrays "${ECLASS_FIXED[@]}" "${ECLASS_PLAIN[@]}"
	ask here_document
	ask odd-name.1 x
	try declare -F doomed
	try declare -F born
}

always() {
	values EBUILD_PHASE EBUILD_PHASE_FUNC P PN PV PR PVR PF CATEGORY EPREFIX CHOST
	note state "$(umask)" "${IFS}" "${BASH_COMPAT/./}" "$(shopt -p extglob nullglob failglob)"
	note flags "$(usex on)" "$(usex off)" "${PYTHON_TARGETS}" "${USE_EXPAND}"
	if [[ ${EBUILD_PHASE_FUNC} == src_* ]]; then
		note directory "${PWD}"
		values A S
		note places "${TMPDIR}" "${WORKDIR}" "${DISTDIR}" "${FILESDIR}"
		note path "$(type -P from-setup)"
	else
		values ROOT EROOT
		since 8 && note "files here" "$(ls -A)"
	fi
	# In a root, Portage from PyPI has a BROOT of its own.
	if since 7 && [[ ${EBUILD_PHASE_FUNC} == @(src_*|pkg_setup) ]]; then
		note roots "${SYSROOT}" "${ESYSROOT}" "${EPREFIX:+${BROOT}}"
	fi
}

pkg_pretend() {
	values MERGE_TYPE REPLACING_VERSIONS ROOT EROOT EPREFIX FROM_CONF CHOST
	declarations MAP
	ask usex on
	try has_version t/there
}

pkg_setup() {
	always
	report
	values MERGE_TYPE REPLACING_VERSIONS
	FROM_SETUP="set for ${MERGE_TYPE}"
	GLOBAL_AGAIN=first
	local PHASE_LOCAL=local
	unset FROM_CONF_DROPPED
	export -n FROM_CONF_HIDDEN
	unset -f doomed
	born() { :; }
	mkdir -p "${T}/bin" && ln -sf "${BASH}" "${T}/bin/from-setup" || die
	export PATH=${T}/bin:${PATH}
}

src_unpack() { always; mkdir "${S}" || die; }
src_prepare() { always; default; }

src_configure() {
	always
	report
	declare -g GLOBAL_AGAIN=second
	declare -gA ECLASS_MAP+=([second]=c)
	LATER[key]=value
	ECLASS_EMPTY[key]=value
	NUMBER+=1
	UPPER=quiet
	unset TYPESET
}

src_compile() {
	always
	export FROM_COMPILE=${TEXT}
	# Portage forgets between phases that a variable is read-only.
	local CONSTANT=changed
	note "once read-only" "${CONSTANT}"
	note collation "$(printf '%s\n' a B | sort)"
}

src_install() {
	always
	report
	note image "${D}" "${ED}"
	FROM_INSTALL=("a b" c)
	insinto /usr/share/state
	newins - "only-${PV}" <<< "${PV}"
	insinto /etc
	newins - state.conf <<< "${PV}"
	newins - unedited.conf <<< "${PV}"
	insinto /opt/protected
	newins - state.conf <<< "${PV}"
	keepdir /var/lib/state
}

pkg_preinst() {
	always
	report
	values MERGE_TYPE REPLACING_VERSIONS
	note image "${D}" "${ED}" "$(ls "${ED}/usr/share/state")"
	ask best_version "${CATEGORY}/${PN}"
	FROM_PREINST=preinst
	dosym ../../../etc/state.conf /usr/lib/state/link
	insinto /usr/lib/state
	newins - late <<< late
	fperms 0600 /usr/lib/state/late
	newbin - late-program <<< late
	dodir /usr/lib/state/directory
}

pkg_postinst() {
	always
	report
	values MERGE_TYPE REPLACING_VERSIONS
	note installed "$(ls "${EROOT}/usr/share/state")"
	ask best_version "${CATEGORY}/${PN}"
	FROM_POSTINST=postinst
}

pkg_prerm() {
	always
	report
	values REPLACED_BY_VERSION
	note installed "$(ls "${EROOT}/usr/share/state")"
}

pkg_postrm() {
	always
	values REPLACED_BY_VERSION
	note installed "$(ls "${EROOT}/usr/share/state" 2> /dev/null)"
}
