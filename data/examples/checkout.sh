#!/usr/bin/env bash
# Make git checkouts of the example project and its overlay in DIR, as if published a year ago.
# Usage: checkout.sh DIR
set -euo pipefail

examples=$(dirname "${BASH_SOURCE[0]}")
top=${1:?usage: checkout.sh DIR}
if [[ -e ${top} ]]; then
	echo "${top} exists already; remove it, or name another directory" >&2
	exit 2
fi

mkdir -p "${top}"
GIT_COMMITTER_DATE=$(date --rfc-email --date '1 year ago')
export GIT_COMMITTER_DATE GIT_AUTHOR_DATE=${GIT_COMMITTER_DATE}
for name in greet-overlay hello; do
	cp -R "${examples}/${name}" "${top}"
	git=(git -C "${top}/${name}")
	"${git[@]}" init --quiet
	"${git[@]}" config user.name example
	"${git[@]}" config user.email example@example.org
	"${git[@]}" config commit.gpgsign false
	"${git[@]}" add --all
	"${git[@]}" commit --quiet --message "Publish ${name}"
done
