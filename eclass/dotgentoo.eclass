# Copyright 2026 the dotgentoo contributors
# Distributed under the terms of the BSD 3-Clause License

# @ECLASS: dotgentoo.eclass
# @MAINTAINER:
# The dotgentoo contributors
# @SUPPORTED_EAPIS: 6 7 8
# @BLURB: Build a project from its working tree
# @DESCRIPTION:
# For the ebuild in a project's .gentoo directory.  It unpacks nothing
# but the project's own files, uncommitted changes included.
#
# @EXAMPLE:
# @CODE
# EAPI=8
#
# inherit dotgentoo
#
# DESCRIPTION="A project with a Makefile"
# LICENSE="MIT"
# SLOT="0"
# @CODE

case ${EAPI} in
	6|7|8|9) ;;
	*) die "${ECLASS}: EAPI ${EAPI:-0} not supported" ;;
esac

if [[ -z ${_DOTGENTOO_ECLASS} ]]; then
_DOTGENTOO_ECLASS=1

# @ECLASS_VARIABLE: DOTGENTOO_PACKAGE_ROOT
# @USER_VARIABLE
# @DEFAULT_UNSET
# @DESCRIPTION:
# The directory that holds the project's files.  dotgentoo sets it to
# a snapshot of the working tree.
#
# Example:
# @CODE
# dodoc "${DOTGENTOO_PACKAGE_ROOT}"/CITATION.cff
# @CODE

# @ECLASS_VARIABLE: DOTGENTOO_GIT_DESCRIBE
# @USER_VARIABLE
# @DEFAULT_UNSET
# @DESCRIPTION:
# What "git describe --tags --always --dirty" prints in the project's
# checkout, such as v1.2-3-g4f1c2ab.  dotgentoo sets it for every
# ebuild if git tracks the project.
#
# Example:
# @CODE
# emake VERSION="${DOTGENTOO_GIT_DESCRIBE:-unknown}"
# @CODE

# @ECLASS_VARIABLE: DOTGENTOO_GIT_COMMIT
# @USER_VARIABLE
# @DEFAULT_UNSET
# @DESCRIPTION:
# The full hash of the commit that is checked out.  dotgentoo sets it
# together with DOTGENTOO_GIT_DESCRIBE.
#
# Example:
# @CODE
# emake COMMIT="${DOTGENTOO_GIT_COMMIT:0:8}"
# @CODE

# @FUNCTION: dotgentoo_src_unpack
# @DESCRIPTION:
# Copy the working tree to S, after unpacking anything from SRC_URI.
# Links stay links, and files keep their times.
dotgentoo_src_unpack() {
	[[ -d ${DOTGENTOO_PACKAGE_ROOT} ]] ||
		die "DOTGENTOO_PACKAGE_ROOT is not a directory: run 'dotgentoo install' in the project"

	default
	mkdir -p "${S}" || die
	cp -R -P --preserve=timestamps -- "${DOTGENTOO_PACKAGE_ROOT}/." "${S}" ||
		die "cannot copy ${DOTGENTOO_PACKAGE_ROOT}"
}

fi

EXPORT_FUNCTIONS src_unpack
