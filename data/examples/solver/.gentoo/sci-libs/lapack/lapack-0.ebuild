EAPI=8

inherit linalg

DESCRIPTION="Stands for Debian's libblas-dev and liblapack-dev"
HOMEPAGE="https://example.org/solver"
S=${WORKDIR}

LICENSE="BSD"
SLOT="0"

src_install() {
	local arch=$(${CC:-cc} -print-multiarch)
	local blas=/usr/lib/${arch}/blas lapack=/usr/lib/${arch}/lapack

	insinto /usr/include/refblas
	newins "/usr/include/${arch}/cblas-netlib.h" cblas.h
	linalg_install_pc refblas "-L${blas} -Wl,-rpath,${blas} -lblas" -I/usr/include/refblas
	linalg_install_pc reflapack "-L${lapack} -Wl,-rpath,${lapack} -llapack"
}
