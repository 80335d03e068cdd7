EAPI=8

inherit dotgentoo

DESCRIPTION="Greets the world, to show how dotgentoo works"
HOMEPAGE="https://example.org/hello"

LICENSE="BSD"
SLOT="0"

DEPEND="dev-libs/libgreet:=[shout]"
RDEPEND="${DEPEND}"
BDEPEND="virtual/pkgconfig"

src_install() {
	emake DESTDIR="${D}" PREFIX="${EPREFIX}/usr" install
}
