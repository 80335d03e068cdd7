EAPI=8

BLAS_COMPAT="c: refblas openblas blis"
LAPACK_COMPAT="reflapack openblas"
inherit blas dotgentoo lapack

DESCRIPTION="Calls BLAS and LAPACK, to show how the eclasses work"
HOMEPAGE="https://example.org/solver"

LICENSE="BSD"
SLOT="0"

BDEPEND="virtual/pkgconfig"
