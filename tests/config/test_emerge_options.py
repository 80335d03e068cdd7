import shlex

from _emerge.main import parse_opts
from hypothesis import given
from hypothesis import strategies as st

from dotgentoo.config.emerge_options import EmergeOptions

SPELLINGS = """
    -k|-g|-kg|-avk|-gv|--usepkg|--usepkg=n|--usepkg n|--usepkg y|--getbinpkg=y|--getbinpkg n|-j3|-j 4
    |--jobs=2|--jobs 5|-l2.5|--load-average 3|--load-average=1.5|--keep-going|--keep-going=n
    |--usepkg-exclude t/a|--usepkg-exclude=t/b|--usepkg-exclude 't/c t/d'|--with-bdeps y|--quiet
"""


@given(st.lists(st.sampled_from([text.strip() for text in SPELLINGS.split("|")]), max_size=5))
def test_they_are_read_as_emerge_reads_them(options):
    ours = EmergeOptions(text := " ".join(options))
    theirs = parse_opts(shlex.split(text), silent=True)[1]
    for name in ("usepkg", "getbinpkg", "keep-going"):
        assert bool(ours.switch(name)) == bool(theirs.get(f"--{name}"))
    for name in ("jobs", "load-average"):
        assert ours.number(name) == theirs.get(f"--{name}")
    assert ours.atoms("usepkg-exclude") == " ".join(theirs.get("--usepkg-exclude", [])).split()


@given(st.text())
def test_any_text_is_taken(text):
    assert EmergeOptions(text, ["--ignore-default-opts", "-j2"]).number("jobs") == 2
    assert EmergeOptions(text).switch("usepkg") in (None, True, False)
