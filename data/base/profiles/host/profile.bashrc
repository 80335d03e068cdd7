# shellcheck shell=bash
# Programs find the libraries of their own root, wherever that root is. The linker reads this
# variable unless the build gives it a run path.
# shellcheck disable=SC2016
export LD_RUN_PATH='$ORIGIN:$ORIGIN/../lib:$ORIGIN/../lib64'
