#!/usr/bin/env bash
# Install the example project into a scratch root below DIR, and run it.
# Usage: demo.sh DIR [OPTION for dotgentoo install...]
set -euo pipefail

examples=$(dirname "${BASH_SOURCE[0]}")
scratch=${1:?usage: demo.sh DIR [OPTION...]}
shift

mkdir -p "${scratch}"
scratch=$(realpath "${scratch}")
cp -R "${examples}/hello" "${examples}/greet-overlay" "${scratch}"

# The project declares its overlay as a git repository, so make it one.
git=(git -C "${scratch}/greet-overlay" -c user.name=demo -c user.email=demo@example.org)
"${git[@]}" init --quiet
"${git[@]}" add --all
"${git[@]}" -c commit.gpgsign=false commit --quiet --allow-empty --message "Add libgreet"

export XDG_CACHE_HOME=${scratch}/cache XDG_DATA_HOME=${scratch}/data
dotgentoo install "${scratch}/hello" --root "${scratch}/root" "$@"

echo
echo "Running ${scratch}/root/usr/bin/hello:"
LD_LIBRARY_PATH=${scratch}/root/usr/lib64:${scratch}/root/usr/lib "${scratch}/root/usr/bin/hello"
