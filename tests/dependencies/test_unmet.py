from tests.support.eclasses import LIBRARY
from tests.support.site import write

PROGRAM = """
src_install() {
    echo 'int gone(void) { return 0; }' | cc -shared -fPIC -x c - -o libgone.so || die
    echo 'int main(void) { return 0; }' |
        cc -x c - -Wl,--no-as-needed -L. -lgone -lword -lblas -lm -o program || die
    dobin program
}"""


def warnings(result):
    return [
        line.partition("warning: ")[2] for line in result.stderr.splitlines() if "warning: " in line
    ]


def test_unmet_python_requirements_are_named_with_their_remedy(study):
    study.index.wheel("arrays", "1", "dates; extra == 'time'")
    study.offer("plain-1")
    study.init("arrays\nplain\n")
    study.run("add", "--missing")
    write(study.top, {"requirements.txt": "arrays[time]\narrays>=2\nplain\nno; os_name == 'nt'\n"})
    assert warnings(study.install()) == [
        "the project requires arrays>=2, but 1 is installed; run: dotgentoo add 'arrays>=2'",
        "arrays requires dates, but it is not installed; run: dotgentoo add dates",
    ]


def test_libraries_that_are_absent_or_the_hosts_are_named(site, guest):
    site.add("word-1", LIBRARY)
    site.add("virtual/blas-3")
    site.ebuild(PROGRAM, DEPEND="t/word", RDEPEND="t/word")
    expected = [
        "program of t/project-99999 needs libgone.so, which cannot be loaded;"
        " find the package that has it, and run: dotgentoo add CATEGORY/NAME",
        "program links to the host's libblas.so.3, which the ebuild does not declare;"
        " run: dotgentoo add virtual/blas",
    ]
    assert warnings(guest("install", "--prefix", site.prefix)) == expected
    assert warnings(guest("build")) == expected
