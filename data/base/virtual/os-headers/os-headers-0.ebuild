# Besides its use, this keeps the base from being empty: pkgcore takes such a master for missing.
EAPI=8

DESCRIPTION="The host's kernel headers"
SLOT="0"
KEYWORDS="amd64 arm arm64 loong ppc64 riscv s390 x86"
