"""The limits and encodings of the manual, to the unit."""

import cProfile
import pstats

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dotgentoo.lint.fixing import fix
from dotgentoo.repos.distfiles import listed_distfiles
from dotgentoo.util.documents import load_json_object, load_toml
from dotgentoo.util.errors import InputError
from dotgentoo.util.text import decode, files_below
from tests.support.site import cli, write

SUMS = f"file 2 SHA512 {'a' * 128}"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize(
    "name",
    [
        "t/project/Manifest",
        "t/other/other-1.ebuild",
        "eclass/a.eclass",
        "profiles/a",
        "package.use",
    ],
)
def test_a_file_may_have_16_mebibytes(site, name):
    write(site.dot, {name: b"#" * 2**24})
    site.run("plan")
    write(site.dot, {name: b"#" * (2**24 + 1)})
    assert f"{name}: larger than the limit of 16 MiB" in site.run("plan", status=2).stderr
    assert "limit of 16 MiB" in cli("lint", "--no-exec", site.project, status=1).stdout


def test_a_name_may_stand_for_10000_files_16_directories_deep(tmp_path):
    def problems(top):
        files_below(top, found := [])
        return "".join(problem.message for problem in found)

    many = write(tmp_path / "many", {f"{n % 3}/{n}": "" for n in range(10_000)})
    deep = write(tmp_path / "deep", {"d/" * 16 + "file": ""})
    assert problems(many) == problems(deep) == ""
    assert "limit of 10000 files" in problems(write(many, {"more": ""}))
    assert "limit of 16" in problems(write(deep, {"d/" * 17 + "file": ""}))


@pytest.mark.parametrize(
    ("load", "frame"), [(load_json_object, '{"a": %s}'), (load_toml, "a = %s")]
)
@pytest.mark.parametrize("core", ["", "1"])
def test_a_document_may_nest_64_deep(tmp_path, load, frame, core):
    def nested(depth):
        return write(tmp_path, {"f": frame % ("[" * depth + core + "]" * depth)}) / "f"

    assert load(nested(63))
    with pytest.raises(InputError, match="limit of 64"):
        load(nested(64))


@given(
    st.text(st.characters(codec="utf-8", exclude_characters="\0\r\ufeff"), max_size=10),
    st.sampled_from(["utf-8", *WIDE]),
    st.sampled_from(["", "\ufeff"]),
)
def test_text_is_read_in_any_encoding(comment, encoding, mark):
    text = f"#{comment}\nt/a flag\n"
    assert decode(f"{mark}{text}".encode(encoding)) == text


@pytest.mark.parametrize("encoding", WIDE)
def test_damaged_wide_text_is_refused(site, encoding):
    content = "\ufefft/a x\nt/b \ud800y\n".encode(encoding, "surrogatepass")
    write(site.dot, {"package.use": content})
    assert "package.use:2: not UTF-8" in site.run("plan", status=2).stderr


def test_legacy_bytes_are_named_unless_they_are_in_a_comment(site, tmp_path):
    ebuild = site.dot / "t/project/project-99999.ebuild"
    ebuild.write_bytes(b"# J\xfcrgen\nEAPI=8\nSLOT=0\n")
    assert "UTF-8" not in site.run("plan").stderr
    ebuild.write_bytes(ebuild.read_bytes() + b'DESCRIPTION="W\xf6rter"\n')
    assert "99999.ebuild:4: not UTF-8, so read as Windows-1252" in site.run("plan").stderr
    assert load_toml(write(tmp_path, {"f": b'# \xfc\na = "b"'}) / "f") == {"a": "b"}
    with pytest.raises(InputError, match="f:2: not UTF-8"):
        load_toml(write(tmp_path, {"f": b'# \xfc\na = "\xfc"'}) / "f")


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return tmp_path_factory.mktemp("package") / "Manifest"


@given(
    st.lists(st.text(" \t\xa0", min_size=1), min_size=6, max_size=6),
    st.sampled_from(["\n", "\r\n", ""]),
)
def test_a_manifest_is_read_whatever_its_spacing(manifest, gaps, end):
    words = ["DIST", *SUMS.split(), end]
    manifest.write_text("".join(gap + word for gap, word in zip(gaps, words, strict=True)))
    assert listed_distfiles(manifest, strict=True) == {"file": SUMS.split()}


@pytest.mark.parametrize(
    "line", [f"dist {SUMS}", SUMS, "DIST file 2", f"DIST {SUMS} BLAKE2B", f"DIST {SUMS[:-1]}b"]
)
def test_sums_that_would_go_unchecked_are_refused(site, line):
    write(site.dot, {"t/project/Manifest": f"DIST {SUMS}\n{line}\n"})
    assert "Manifest:2: " in site.run("plan", status=2).stderr


def calls_of(function):
    """A measure of work that does not depend on the machine's load."""
    profile = cProfile.Profile()
    profile.runcall(function)
    return pstats.Stats(profile).total_calls


@pytest.mark.parametrize(
    "line", ["=t/a-{n} {sign}x", ">=t/a-0.{n} {sign}x", "c{n}/* {sign}x", "t/a:{n} {sign}x"]
)
def test_work_grows_linearly_with_the_entries(site, line):
    site.add("a-1", IUSE="x")
    site.ebuild(RDEPEND="t/a")

    def work(count):
        lines = (line.format(n=n, sign="-" * (n % 2)) for n in range(count))
        masks = (f"=t/b-{n} stray" for n in range(count))
        write(site.dot, {"package.use": "\n".join(lines), "package.mask": "\n".join(masks)})
        return calls_of(site.plan), calls_of(lambda: fix(site.dot, None, lambda *_: True))

    work(1)
    assert all(many < 5 * few for few, many in zip(work(100), work(400), strict=True))
