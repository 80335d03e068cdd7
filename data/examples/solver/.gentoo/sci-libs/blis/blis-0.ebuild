EAPI=8

inherit linalg

DESCRIPTION="Stands for Debian's libblis-serial-dev"
HOMEPAGE="https://example.org/solver"
S=${WORKDIR}

LICENSE="BSD"
SLOT="0"

src_install() {
	local arch=$(${CC:-cc} -print-multiarch)
	local libdir=/usr/lib/${arch}/blis-serial

	# Under the name libblas, BLIS also serves the reference LAPACK.
	linalg_install_pc blis "-L${libdir} -Wl,-rpath,${libdir} -lblas" \
		"-I/usr/include/${arch}/blis-serial"
}
