EAPI=8

inherit linalg

DESCRIPTION="Stands for Debian's libopenblas-serial-dev"
HOMEPAGE="https://example.org/solver"
S=${WORKDIR}

LICENSE="BSD"
SLOT="0"

src_install() {
	local arch=$(${CC:-cc} -print-multiarch)
	local libdir=/usr/lib/${arch}/openblas-serial

	linalg_install_pc openblas "-L${libdir} -Wl,-rpath,${libdir} -lopenblas" \
		"-I/usr/include/${arch}/openblas-serial"
}
