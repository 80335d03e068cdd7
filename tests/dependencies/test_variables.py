import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dotgentoo.dependencies.variables import EbuildText

HEAD = "# é, a/b in a comment\nEAPI=8\ninherit x\n\nSLOT=0\n"
TAIL = '\nsrc_install() {\n\tRDEPEND="a/b"\n}\n'
#: The variables before, and after b/new has been put into RDEPEND.
ADDED = [
    ("", '\nRDEPEND="\n\tb/new\n"\n'),
    ('DEPEND="a/a"\n', 'DEPEND="a/a"\nRDEPEND="\n\tb/new\n"\n'),
    ('RDEPEND="a/a" # why\n', 'RDEPEND="a/a\n\tb/new" # why\n'),
    ('RDEPEND="\n  a/a\n  c/c\n"\n', 'RDEPEND="\n  a/a\n  b/new\n  c/c\n"\n'),
    ('RDEPEND="\n\tc/c\n\ta/a\n"\n', 'RDEPEND="\n\tc/c\n\ta/a\n\tb/new\n"\n'),
    (
        'RDEPEND="\n\ta/a\n\tx? (\n\t\tc/c\n\t)\n"\n',
        'RDEPEND="\n\ta/a\n\tb/new\n\tx? (\n\t\tc/c\n\t)\n"\n',
    ),
    ("RDEPEND='a/a'\n", "RDEPEND='a/a'\nRDEPEND+=\"\n\tb/new\n\"\n"),
    ("RDEPEND=${DEPEND}\n", 'RDEPEND=${DEPEND}\nRDEPEND+="\n\tb/new\n"\n'),
]


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(("before", "after"), ADDED)
def test_an_atom_is_added_and_removed_again(before, after, line_end):
    original = f"\ufeff{HEAD}{before}{TAIL}".replace("\n", line_end)
    (ebuild := EbuildText(original)).put("RDEPEND", "b/new", ["b/new"])
    assert str(ebuild) == f"\ufeff{HEAD}{after}{TAIL}".replace("\n", line_end)
    assert ebuild.remove("b/new") and str(ebuild) == original


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('RDEPEND="z/z >=a/b-1 <a/b-2[x] a/b-c"', 'RDEPEND="z/z ~a/b-3 a/b-c"'),
        ('C="\n\ta/b:=\n"\nRDEPEND="${C}"', 'C="\n\t~a/b-3\n"\nRDEPEND="${C}"'),
        ('RDEPEND="x? ( a/b )"', 'RDEPEND="x? ( a/b )\n\t~a/b-3"'),
        ('BDEPEND="a/b"\nRDEPEND="~a/b-${V}"', 'BDEPEND="a/b"\nRDEPEND="~a/b-3"'),
        ("RDEPEND=\"z/z $(python_gen_cond_dep 'a/b' 3.11)\"", 'RDEPEND="z/z\n\t~a/b-3"'),
    ],
)
def test_an_atom_replaces_those_that_always_count(before, after):
    (ebuild := EbuildText(f"{before}\n")).put("RDEPEND", "a/b", ["~a/b-3"])
    assert str(ebuild) == f"{after}\n"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("a/b z/z", "z/z"),
        ("\n\ta/b z/z\n\t!~a/b-2\n\t!<a/b-1\n", "\n\tz/z\n\t!<a/b-1\n"),
        ("z/z x? ( || ( a/b:1 a/b:2 ) ) y? ( a/b c/c )", "z/z y? ( c/c )"),
        ("\n\tz/z\n\t$(python_gen_cond_dep '\n\t\ta/b[${U}]\n\t' python3_10)\n", "\n\tz/z\n"),
        (">=a/b-3d-1 a/b", ">=a/b-3d-1"),
    ],
)
def test_removing_takes_the_emptied_groups_along(before, after):
    ebuild = EbuildText(f'if true; then\n\tDEPEND="{before}"\nfi\n')
    assert ebuild.remove("a/b") and not ebuild.remove("a/b")
    assert str(ebuild) == f'if true; then\n\tDEPEND="{after}"\nfi\n'


STATEMENTS = st.builds(
    "{}{}{}\n".format,
    st.sampled_from(["", "# note\n", "true && "]),
    st.sampled_from(["RDEPEND=", "RDEPEND+=", "DEPEND=", "SLOT="]),
    st.sampled_from(['" a/a"', "' c/c'", '""', '"\n\ta/a\n\tx? ( c/c )\n"', '" ${DEPEND}"', ""]),
)


def rdepend(text):
    return subprocess.check_output(["bash", "-c", f"{text}\necho ${{RDEPEND}}"], text=True).split()


@settings(max_examples=60)
@given(st.lists(STATEMENTS, max_size=4).map("".join))
def test_bash_sees_just_the_new_atom(text):
    (ebuild := EbuildText(f"EAPI=8\n{text}")).put("RDEPEND", "b/new", ["b/new"])
    now = rdepend(str(ebuild))
    assert [word for word in now if word != "b/new"] == rdepend(text)
    assert now.count("b/new") == 1
