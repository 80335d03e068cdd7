from hypothesis import given
from hypothesis import strategies as st
from portage.dep import check_required_use

from dotgentoo.config import depspec

flags = st.sampled_from(["a", "b", "c", "!a", "!b"])
groups = st.recursive(
    flags,
    lambda inner: st.builds(
        lambda operator, members: f"{operator} ( {' '.join(members)} )".strip(),
        st.sampled_from(["||", "^^", "??", "a?", "!c?"]),
        st.lists(inner, min_size=1, max_size=3),
    ),
    max_leaves=6,
)


@given(groups, st.sets(st.sampled_from("abc")))
def test_required_use_means_what_it_means_to_portage(text, use):
    (member,) = depspec.parse(text)
    assert str(member) == text
    expected = bool(check_required_use(text, use, lambda flag: True, eapi="8"))
    assert depspec.flags_hold(member, use) == expected


@given(st.lists(st.sampled_from(["(", ")", "||", "x?", "a/b", "??"]), max_size=8))
def test_any_words_are_parsed_or_refused(words):
    try:
        spec = depspec.parse(" ".join(words))
    except ValueError:
        return
    assert " ".join(map(str, spec)).split() == words
    assert set(depspec.words(spec)) <= {"a/b"}
