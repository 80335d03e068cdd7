# shellcheck shell=bash
# What steps outside a root can use as well.

helper() { "${DOTGENTOO_PYTHON}" -P -m dotgentoo.cli.server_step "$@"; }

# A string for on_exit that runs exactly these words.
quoted() { printf '%q ' "$@"; }

# Mounts /dev, /proc and the shared caches in ROOT until the command ends.
mount_root() {
	on_exit "$(quoted helper unmount "${ROOT}")"
	helper mount "${ROOT}"
}

# Runs a command inside ROOT, with the exported variables but for those that describe the host.
in_root() (
	root=${ROOT}
	unset ROOT SYSROOT EPREFIX TMPDIR VIRTUAL_ENV BASH_ENV PORTAGE_CONFIGROOT "${!XDG_@}" \
		PYTHONHOME PYTHONPATH LD_LIBRARY_PATH LD_PRELOAD GNUPGHOME
	export DISTDIR=/var/cache/distfiles PKGDIR=/var/cache/binpkgs HOME=/root
	if [[ ${DOTGENTOO_SINGLE_USER} ]]; then
		export PORTAGE_USERNAME=root PORTAGE_GRPNAME=root
		export FEATURES="${FEATURES-} -userfetch -userpriv -usersync"
	fi
	export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:/opt/bin
	exec chroot "${root}" "$@"
)

get_ebuild() { find "$1" -name '*.ebuild' -print -quit; }
get_dotgentoo_id() { "${DOTGENTOO_PYTHON}" -P -m dotgentoo id "$1"; }
get_portdir() { echo "${2-$1}$(ROOT=$1 in_root portageq get_repo_path / gentoo)"; }
get_distdir() { echo "${2-$1}/var/cache/distfiles"; }

newest_in() {
	local file newest=
	for file in "$1"/*; do
		if [[ -f ${file} && ${file} -nt ${newest} ]]; then newest=${file}; fi
	done
	echo "${newest:?there is no image in $1}"
}
