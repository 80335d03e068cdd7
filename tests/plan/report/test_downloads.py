from tests.support.site import write


def test_what_is_replaced_and_what_is_left_to_download(site):
    uris = "https://example.org/v2 -> a.tar x? ( https://example.org/x.tar ) mirror://m/both.tar"
    site.add("a-2", SRC_URI=uris, IUSE="x", RDEPEND="t/b")
    site.add("b-1", SRC_URI="https://example.org/both.tar https://example.org/here.tar")
    site.pretend_installed("a-1")
    site.ebuild(RDEPEND="t/a")
    sizes = {"a": 3 * 2**20, "x": 2**30, "both": 2048, "here": 4}
    manifest = "".join(f"DIST {name}.tar {size} SHA512 00\n" for name, size in sizes.items())
    write(site.repo.path, {"t/a/Manifest": manifest, "t/b/Manifest": manifest})
    write(
        site.top,
        {"distfiles/here.tar": "here", "etc/portage/make.conf": f"DISTDIR={site.top}/distfiles"},
    )
    lines = site.run("plan", "--update").stdout.splitlines()
    assert lines[:2] == [
        "[ebuild  N     ] t/b-1::gentoo 2.0 KiB",
        '[ebuild     U  ] t/a-2::gentoo [1] USE="-x" 3.0 MiB',
    ]
    assert lines[-1] == "Size of downloads: 3.0 MiB"
    write(site.top, {"distfiles/both.tar": "x" * 2049})
    assert site.run("plan", "--update").stdout.splitlines()[0] == lines[0]
