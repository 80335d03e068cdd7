"""The reader of make.conf, compared with Portage's."""

import pytest
from hypothesis import example, given, seed, settings
from hypothesis import strategies as st
from portage.exception import ParseError
from portage.util import getconfig

from dotgentoo import InputError
from dotgentoo.config.makeconf import read_variables
from tests.support.site import write

PIECES = [*"a $\\\"'{}#\n;(=", "$B", "${B}", "\\\\", "\\\n", "\nC=", " export "]
texts = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)


@seed(14)
@settings(max_examples=400)
@given(text=texts | texts.map('"{}"'.format))
@example(text="'$B'")
@example(text='"-j$(nproc)"')
@example(text='"a\n\tb \\\n c"# why')
@example(text=' \n"a"')
def test_what_portage_takes_has_the_same_values(tmp_path, text):
    path = write(tmp_path, {"make.conf": f"A={text}"}) / "make.conf"
    try:
        expected = getconfig(str(path), expand={"B": "b'"})
    except (ParseError, ValueError):
        expected = None
    try:
        found = read_variables(path, {"B": "b'"})
    except InputError as error:
        # Portage also takes any single character for a value, and a quoted word for a name.
        assert error.line and (expected is None or "(" in text or len(expected) > 1)
    else:
        assert expected is None or found == expected


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"make.conf": "\nUSE=\u201cgui\u201d"}, "make.conf:2: curly quotes"),
        (
            {"make.conf": "A=xxxxxxxx\n" + 'A="$A$A"\n' * 20 + "B=" + '"$A"' * 400},
            ":22: the values",
        ),
        (
            {"make.conf": "source 0", "15": ""}
            | {f"{n}": f"source {n + 1}\n" * 5 for n in range(15)},
            "limit of 10000 files",
        ),
    ],
)
def test_refusals(tmp_path, files, said):
    with pytest.raises(InputError, match=said):
        read_variables(write(tmp_path, files) / "make.conf", {})


def test_make_globals_is_known(site):
    text = 'FETCHCOMMAND="${FETCHCOMMAND} -q"\nCCACHE_DIR="${PORTAGE_TMPDIR}/ccache"'
    write(site.config, {"make.conf": text})
    with site.open() as system:
        assert system.variables.get("CCACHE_DIR").endswith("/var/tmp/ccache")
        assert system.variables.get("FETCHCOMMAND").endswith('"${URI}" -q')


def test_a_group_in_the_environment(site, monkeypatch):
    site.ebuild(IUSE="+python_targets_a python_targets_b")
    monkeypatch.setenv("PYTHON_TARGETS", "b")
    assert site.plan().steps[0].use == ("python_targets_b",)
