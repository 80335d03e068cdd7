import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from dotgentoo import read_project
from tests.support.site import cli, write

CASES = json.loads((Path(__file__).parent / "id-cases.json").read_text())
EBUILD = {"app-misc/demo/demo-99999.ebuild": 'EAPI=8\nSLOT="0"\n'}


def read(files):
    with tempfile.TemporaryDirectory() as top:
        return read_project(write(Path(top, ".gentoo"), EBUILD | files))


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_worked_examples(case, tmp_path):
    write(tmp_path / ".gentoo", case["files"])
    assert cli("id", tmp_path, "--stream").stdout == case["stream"]
    assert cli("id", tmp_path).stdout == case["id"] + "\n"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"package.use": "a/b -g_* g_x\na/b -* y -z"}, "#use\na/b -* -z y\n"),
        ({"package.use": "a/b -* G: x -* y H: -z"}, "#use\na/b -* -g_* -h_z g_y\n"),
        ({"package.use": "a/b -g_x -g_*"}, "#use\na/b -g_*\n"),
        ({"package.use": "a/b\n"}, "#use\n"),
        ({"package.use": "a/b x", "portage/package.use": "a/b -x"}, "#use\na/b -x\n"),
        ({"package.use/a/z": "a/b x", "package.use/a.b": "a/b -x"}, "#use\na/b -x\n"),
        ({"package.keywords": "a/b ~x", "package.accept_keywords": "a/b -~x"}, "\na/b -~x\n"),
        ({"package.keywords": "a/b ~x ** -* ~*"}, "\na/b -* ~*\n"),
        ({"package.keywords": "a/b -~* ** -**"}, "\na/b -** -~*\n"),
        ({"package.mask": "b/b\nB/b\n<b/b-1"}, "#mask\n<b/b-1\nB/b\nb/b\n"),
        (
            {"overlays/1": "[a]\nk = 1\n", "overlays/2": "[DEFAULT]\nk=2\nj: 3"},
            "[a]\nj = 3\nk = 1\n",
        ),
        ({"overlays": "[a]\nk = 1\nj = 1", "portage/repos.conf": "[a]\nK = 2"}, "j = 1\nk = 2\n"),
        (
            {"overlays": "[a]\nk = x \t y # why\n  http://z/?a=b\n; c"},
            "[a]\nk = x y http://z/?a=b\n",
        ),
        ({"overlays": "[é]\n[z]\n[Z]\n"}, "[Z]\n[z]\n[é]\n"),
    ],
)
def test_stream(files, expected):
    assert expected in read(files).id_stream.decode()


def test_the_ebuild_is_hashed_unchanged():
    content = b"\xef\xbb\xbfEAPI=8\r\n# caf\xe9"
    stream = read({"app-misc/demo/demo-99999.ebuild": content}).id_stream
    assert stream.startswith(b"#ebuild\n" + content + b"#overlays\n")


def test_licences_make_conf_and_files_are_outside():
    outside = {"package.license": "*/* *", "portage/make.conf": "A=b", "app-misc/demo/files/p": "x"}
    assert read(outside).id == read({}).id


atoms = st.sampled_from(["a/b", ">=a/b-1", "c/d:2", "*/*", "c/d::r", "~e/f-1.2", "dev-*/*"])
names = st.sampled_from(["x", "y", "z", "g_a", "g_b"])
switches = st.dictionaries(names, st.booleans(), min_size=1)
meanings = st.fixed_dictionaries(
    {
        "package.use": st.dictionaries(atoms, switches),
        "package.accept_keywords": st.dictionaries(atoms, switches),
        "package.mask": st.sets(atoms),
        "package.unmask": st.sets(atoms),
        "overlays": st.dictionaries(names, st.dictionaries(names, st.sampled_from(["1", "a b"]))),
    }
)


def spell(meaning, draw):
    """One of the many ways to write a configuration."""

    def space():
        return draw(st.sampled_from([" ", "\t", "   "]))

    files = {}
    for name, content in meaning.items():
        if name == "overlays":
            chunks = [[f"[{section}]"] for section in content] + [
                [f"[{section}]", f"{key.upper()}{space()}={value.replace(' ', space())}"]
                for section, keys in content.items()
                for key, value in keys.items()
            ]
        elif isinstance(content, set):
            chunks = [[atom] * draw(st.integers(1, 2)) for atom in sorted(content)]
        else:
            chunks = [
                [f"{atom}{space()}{'-' * on}{flag}"] * draw(st.integers(0, 1))
                + [f"{atom}{space()}{'-' * (not on)}{flag}"]
                for atom, flags in content.items()
                for flag, on in flags.items()
            ]
        for chunk in draw(st.permutations(chunks)):
            place = draw(st.sampled_from(["{}/1", "{}/sub/2", "portage/{}"]))
            path = place.format(name).replace("portage/overlays", "portage/repos.conf")
            endings = st.sampled_from(["", " # note", "\n", "\t", "\n#caf\xe9"])
            files.setdefault(path, []).extend(line + draw(endings) for line in chunk)
    return {
        path: "\n".join(lines)
        .replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
        .encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])))
        for path, lines in files.items()
    } | {"package.use/.hidden": "junk", "package.mask/old~": "junk"}


@given(meanings, st.data())
def test_reformatting_never_changes_the_id(meaning, data):
    assert read(spell(meaning, data.draw)).id == read(spell(meaning, data.draw)).id


@given(meanings, meanings, st.data())
def test_changing_an_effective_entry_always_does(meaning, other, data):
    part = data.draw(st.sampled_from(sorted(meaning)))
    changed = meaning | {part: other[part]}
    assume(changed != meaning)
    assert read(spell(meaning, data.draw)).id != read(spell(changed, data.draw)).id


@given(meanings.filter(lambda meaning: meaning["package.use"]), st.data())
def test_flipping_one_flag_changes_the_id(meaning, data):
    atom, flags = data.draw(st.sampled_from(sorted(meaning["package.use"].items())))
    flag = data.draw(st.sampled_from(sorted(flags)))
    use = meaning["package.use"] | {atom: flags | {flag: not flags[flag]}}
    flipped = meaning | {"package.use": use}
    assert read(spell(meaning, data.draw)).id != read(spell(flipped, data.draw)).id
