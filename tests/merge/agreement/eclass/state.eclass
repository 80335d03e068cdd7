# shellcheck shell=bash disable=SC2034
declare -A ECLASS_LOCAL=([gone]=1)
declare -gA ECLASS_MAP=([first]="a b")
declare -g -a -r ECLASS_FIXED=(1 "2 3")
declare -A -g ECLASS_EMPTY
ECLASS_PLAIN=(x "y z")
readonly ECLASS_PLAIN
IUSE="inherited"

state_src_test() { note "exported phase" "${FUNCNAME[0]}"; }
EXPORT_FUNCTIONS src_test
