#!/usr/bin/env bash
# Package the example projects with init, install them into a prefix below DIR with a real Gentoo
# repository's eclasses, and run each with an empty environment.
# Usage: run.sh REPOSITORY DIR [OPTION for dotgentoo install...]
set -euo pipefail

examples=$(dirname "${BASH_SOURCE[0]}")
usage='usage: run.sh REPOSITORY DIR [OPTION...]'
repository=${1:?${usage}}
scratch=${2:?${usage}}
shift 2

mkdir -p "${scratch}"
scratch=$(realpath "${scratch}")
for kind in python cmake meson; do
	project=${scratch}/${kind}
	cp -R "${examples}/${kind}" "${scratch}"
	[[ ${kind} == python ]] || cp "${examples}"/c/*.c "${project}"
	dotgentoo init "${project}" --repo gentoo="${repository}" > /dev/null
	dotgentoo install "${project}" --repo gentoo="${repository}" --prefix "${scratch}/prefix" \
		--quiet --autounmask "$@"

	greeting=$(env -i "${scratch}/prefix/usr/bin/greet-${kind}")
	echo "${scratch}/prefix/usr/bin/greet-${kind}: ${greeting}"
	[[ ${greeting} == "Hello from ${kind}" ]]
done
