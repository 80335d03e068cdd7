#!/usr/bin/env bash
# Install this project's working tree with Portage alone. The arguments go to emerge.
# Overlays that the project declares must be set up on this host; dotgentoo would fetch them.
set -euo pipefail
umask 022

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
ebuilds=( "${here}"/*/*/*-9999*.ebuild )
package=${ebuilds[0]%/*}
category=${package%/*}
atom="=${category##*/}/$(basename "${ebuilds[0]}" .ebuild)"

host=$(portageq envvar PORTAGE_CONFIGROOT 2> /dev/null) || true
host=${host%/}/etc/portage
if [[ ! -e ${host}/make.profile && ! -e ${host%/*}/make.profile ]]; then
	echo "This script is for Gentoo. On another Linux, run: dotgentoo install" >&2
	exit 2
fi

work=$(mktemp -d)
trap 'rm -rf "${work}"' EXIT

# The build user may not be able to read the checkout, so it gets a copy.
mkdir -p "${work}/source" "${work}/etc/portage"
cp -R -P --preserve=timestamps "${here}/../." "${work}/source"
rm -rf "${work}/source/.git"
chmod -R u+w,a+rX "${work}"

# The host's configuration with the project's on top, leaving /etc/portage as it is.
config=${work}/etc/portage
for name in package.{accept_keywords,license,mask,unmask,use}; do
	mkdir "${config}/${name}"
	[[ ! -e ${host}/${name} ]] || ln -s "${host}/${name}" "${config}/${name}/1-host"
	[[ ! -e ${here}/${name} ]] || cp -R -L "${here}/${name}" "${config}/${name}/2-project"
done
echo "${atom} **" > "${config}/package.accept_keywords/3-itself"
for entry in "${host}"/*; do
	[[ -e ${config}/${entry##*/} ]] || ln -s "${entry}" "${config}"
done

DOTGENTOO_PACKAGE_ROOT=${work}/source PORTAGE_CONFIGROOT=${work} \
	PORTDIR_OVERLAY="${work}/source/.gentoo" emerge "$@" "${atom}"
