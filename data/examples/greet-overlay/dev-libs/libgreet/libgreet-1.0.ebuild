EAPI=8

DESCRIPTION="A library that greets"
HOMEPAGE="https://example.org/libgreet"
S=${WORKDIR}

LICENSE="BSD"
SLOT="0/1"
KEYWORDS="amd64 arm arm64 loong ppc64 riscv s390 x86"
IUSE="shout"

src_compile() {
	${CC:-cc} ${CFLAGS} ${LDFLAGS} $(usev shout -DSHOUT) -fPIC -shared \
		-Wl,-soname,libgreet.so.1 -o libgreet.so.1 "${FILESDIR}"/greet.c || die

	cat > greet.pc <<-EOF || die
		Name: greet
		Description: ${DESCRIPTION}
		Version: ${PV}
		Cflags: -I${EPREFIX}/usr/include/greet
		Libs: -lgreet
	EOF
}

src_install() {
	dolib.so libgreet.so.1
	dosym libgreet.so.1 "/usr/$(get_libdir)/libgreet.so"
	insinto /usr/include/greet
	doins "${FILESDIR}"/greet.h
	insinto "/usr/$(get_libdir)/pkgconfig"
	doins greet.pc
}
