#!/usr/bin/env bash
# Take the example projects through a stage, a lock file, a shared cache and the build server.
# Everything goes below DIR. GENTOO_MIRROR, GENTOO_KEYRING and GENTOO_SYNC replace Gentoo's servers.
# Usage: check-gentoo.sh DIR [python|cmake|meson|make]...
set -euo pipefail

examples=$(realpath "$(dirname "${BASH_SOURCE[0]}")")
mkdir -p "${1:?usage: check-gentoo.sh DIR [KIND...]}"
scratch=$(realpath "$1")
shift
(($#)) || set -- python cmake

# The agent's socket needs a short path.
GNUPGHOME=$(mktemp -d)
trap 'gpgconf --kill all; rm -rf "${GNUPGHOME}"' EXIT
export GNUPGHOME
unset DOTGENTOO_STORE

use_home() { export XDG_{DATA,CACHE,CONFIG}_HOME="${scratch}/$1"; }
step() { printf '\n== %s\n' "$*"; }
greets() {
	local kind=$1
	shift
	rm -f "${scratch}/${kind}/said"
	(cd "${scratch}/${kind}" && dotgentoo shell --in-stage --quiet --autounmask "$@" -- \
		sh -c "greet-${kind} > said")
	grep -x "Hello from ${kind}" "${scratch}/${kind}/said"
}

use_home first
step "The repository"
dotgentoo sync --gentoo ${GENTOO_SYNC:+--from "${GENTOO_SYNC}"}

for kind; do
	step "A project of the kind ${kind}, in the newest stage"
	project=${scratch}/${kind}
	cp -R "${examples}/${kind}" "${scratch}"
	[[ ${kind} == python ]] || cp "${examples}"/c/*.c "${project}"
	echo said > "${project}/.gitignore"
	git init --quiet "${project}"
	dotgentoo init "${project}" > /dev/null
	# The examples have no licence file, so init forbids passing their builds on.
	sed -i '/^RESTRICT=/d; s/^LICENSE=.*/LICENSE="BSD"/' "${project}"/.gentoo/*/*/*.ebuild
	dotgentoo lock "${project}" --stage latest
	greets "${kind}"
	TIMEFORMAT='Entering again took %R s'
	time dotgentoo shell "${project}" --in-stage --autounmask -- true
done

step "An empty store, with the lock file and a cache"
gpg --batch --quiet --passphrase= --quick-generate-key check@example.org ed25519
gpg --export > "${scratch}/cache.gpg"
dotgentoo store push "${scratch}/shared" \
	"$(dotgentoo build "${scratch}/$1" --in-stage --autounmask)"
use_home second
greets "$1" --cache "${scratch}/shared" --keyring "${scratch}/cache.gpg" 2>&1 |
	tee "${scratch}/repeat.log"
if grep '>>> Building' "${scratch}/repeat.log"; then exit 1; fi
use_home first

step "The repository as it was a week ago"
mkdir -p "${scratch}/past"
cp -R "${scratch}/$1/.gentoo" "${scratch}/past"
dotgentoo lock "${scratch}/past" --date "$(date -u -d '7 days ago' +%F)"

step "The build server"
mkdir -p "${scratch}/server"
cd "${scratch}/server"
dotgentoo server stemgentoo initialize --quiet --getbinpkg --lock "${scratch}/$1"
dotgentoo server "${scratch}/$1" initialize --quiet --getbinpkg --install
dotgentoo server "${scratch}/$1" shell -- "greet-$1" | grep -x "Hello from $1"
dotgentoo server "${scratch}/$1" docker_image --quiet
if command -v podman > /dev/null; then
	podman --root "${scratch}/podman" --storage-driver vfs load \
		--input "roots/$(dotgentoo id "${scratch}/$1")"/docker_images/*.tar
fi

step "All is well"
