# Copyright 2026 the dotgentoo contributors
# Distributed under the terms of the BSD 3-Clause License

# @ECLASS: blas.eclass
# @MAINTAINER:
# The dotgentoo contributors
# @SUPPORTED_EAPIS: 7 8
# @PROVIDES: linalg
# @BLURB: Build against the BLAS that the user chooses by USE flag
# @DESCRIPTION:
# Inheriting adds a flag blas_<implementation> to IUSE for each
# compatible implementation, its package under that flag to DEPEND and
# RDEPEND, and a rule to REQUIRED_USE that exactly one is on.  In
# the build, pkg-config then answers for blas and cblas with the chosen
# implementation.
#
# @EXAMPLE:
# @CODE
# BLAS_COMPAT="c: openblas blis refblas"
# inherit blas
#
# DEPEND="sci-libs/foo[${BLAS_USEDEP}]"
# @CODE

case ${EAPI} in
	7|8|9) ;;
	*) die "${ECLASS}: EAPI ${EAPI:-0} not supported" ;;
esac

if [[ -z ${_BLAS_ECLASS} ]]; then
_BLAS_ECLASS=1

inherit linalg

# @ECLASS_VARIABLE: BLAS_COMPAT
# @PRE_INHERIT
# @DEFAULT_UNSET
# @DESCRIPTION:
# The implementations that the package works with, as a string or
# an array: an optional c: or fortran:, then names or "*".  Unset means
# all.  With c:, CBLAS and its headers are required too.
#
# Example:
# @CODE
# BLAS_COMPAT="c: openblas blis refblas"
# @CODE

# @ECLASS_VARIABLE: BLAS_CONDITIONAL_FLAG
# @PRE_INHERIT
# @DEFAULT_UNSET
# @DESCRIPTION:
# USE flags, which are added to IUSE.  If set, the package uses BLAS
# only while at least one of them is on.
#
# Example:
# @CODE
# BLAS_CONDITIONAL_FLAG=( blas )
# @CODE

# @ECLASS_VARIABLE: BLAS_REQ_USE
# @PRE_INHERIT
# @DEFAULT_UNSET
# @DESCRIPTION:
# USE dependencies for the implementation's package, separated by commas.
# Write flag(+) or flag(-) for a flag that not every package has.
#
# Example:
# @CODE
# BLAS_REQ_USE="openmp(+)"
# @CODE

# @ECLASS_VARIABLE: BLAS_USEDEP
# @OUTPUT_VARIABLE
# @DESCRIPTION:
# A USE dependency that makes another package use the same BLAS.  Put it
# on every library that uses this eclass, or the program may load two.
#
# Example:
# @CODE
# DEPEND="sci-libs/foo[${BLAS_USEDEP}]"
# @CODE

# @FUNCTION: _blas_set_globals
# @INTERNAL
# @DESCRIPTION:
# Set the metadata and the output variable.
_blas_set_globals() {
	_linalg_set_globals blas
}
_blas_set_globals
unset -f _blas_set_globals

# @FUNCTION: blas_pkg_setup
# @DESCRIPTION:
# Link the chosen implementation's pkg-config file as blas.pc and
# cblas.pc in ${T}/pkgconfig, and put that directory first in
# PKG_CONFIG_PATH.  If lapack.eclass is inherited too, set that up as well.
# Do nothing when a binary package is merged.  An ebuild with its own
# pkg_setup, or with another eclass that exports one, should call this.
# If it does not, Portage and pkgcore run this after its pkg_setup.
blas_pkg_setup() {
	_linalg_setup
}

fi

EXPORT_FUNCTIONS pkg_setup
