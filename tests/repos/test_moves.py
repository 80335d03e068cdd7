import pytest
from hypothesis import given, seed
from hypothesis import strategies as st
from portage.dbapi.vartree import _consolidate_to_metadata_file
from portage.update import parse_updates, update_dbentry

from dotgentoo.repos.moves import Updates
from tests.support.site import contents, write

keys = st.sampled_from(["t/a", "t/a-b", "u/a", "t/a-1b-c", "t/a+"])
moves = st.builds("move {} {}".format, keys, keys) | st.builds(
    "slotmove {} {} 2".format, keys | keys.map("<{}-3".format), st.sampled_from("01")
)
forms = ["{}", "!{}", ">={}-1.2_p3-r1:1[x]", "={}-1*", "{}:0/0=", "{}:1/7", "{}:=", "{}[x(+)]"]
atoms = st.builds(str.format, st.sampled_from(forms), keys)


@seed(14)
@given(lines=st.lists(moves, max_size=4), words=st.lists(atoms, min_size=1, max_size=3))
def test_dependencies_move_as_in_portage(tmp_path, lines, words):
    write(tmp_path, {"updates/1Q-2020": "\n".join(lines)})
    expected = text = f"x? ( || ( {' '.join(words)} ) )"
    for update in parse_updates("\n".join(lines))[0]:
        expected = update_dbentry(update, expected, eapi="8")
    assert Updates(tmp_path / "updates", pytest.fail).atoms(text) == expected


def test_plan_sees_moves_and_install_writes_them(site, backend):
    site.pretend_installed("old-1", SLOT="1", CONTENTS="", COUNTER="1")
    site.pretend_installed("user-1", RDEPEND=">=t/old-1:1 !t/older", CONTENTS="", COUNTER="2")
    write(site.root, {"var/lib/portage/world": "t/old\n", "var/db/pkg/t/old-1/old-1.ebuild": ""})
    write(site.config, {"package.use": "t/old x", "sets/mine": "t/old"})
    updates = "move t/old virtual/new\nslotmove virtual/new 1 2\n"
    write(site.repo.path, {"profiles/updates/1Q-2026": updates})
    site.ebuild(RDEPEND="virtual/new:2 t/user")
    root, config = contents(site.root), contents(site.config)
    assert len(site.plan().steps) == 1 and contents(site.root) == root

    site.run("install", "--with", backend)
    database = site.root / "var/db/pkg"
    assert sorted(path.name for path in database.glob("*/*")) == [
        "new-1",
        "project-99999",
        "user-1",
    ]
    names = ("PF", "CATEGORY", "SLOT", "new-1.ebuild")
    assert [(database / "virtual/new-1" / n).read_text() for n in names] == [
        "new-1\n",
        "virtual\n",
        "2\n",
        "",
    ]
    assert (database / "t/user-1/RDEPEND").read_text() == ">=virtual/new-1:2 !t/older\n"
    assert (site.root / "var/lib/portage/world").read_text().split() == ["t/project", "virtual/new"]
    assert contents(site.config) == config


def test_a_database_without_individual_files(site):
    site.pretend_installed("old-1", SLOT="3/4", IUSE="x", USE="x", CONTENTS="", COUNTER="1")
    _consolidate_to_metadata_file(str(site.root / "var/db/pkg/t/old-1"), delete_individual=True)
    write(site.repo.path, {"profiles/updates/1Q-2026": "move t/old t/new"})
    site.ebuild(RDEPEND="t/new:3/4[x]")
    assert "pass --with portage" in site.run("install", "--with", "pkgcore", status=2).stderr
    site.run("install")
    assert (site.root / "var/db/pkg/t/new-1/SLOT").read_text() == "3/4\n"
