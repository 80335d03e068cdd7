"""The released functions and variables of the eclasses, as an ebuild meets them."""

import shutil
from pathlib import Path

import pytest

from dotgentoo.testing import Playground, PlaygroundError
from tests.release.surface import SURFACE
from tests.support.site import write

ECLASSES = SURFACE["eclasses"]


@pytest.fixture
def playground(tmp_path):
    return Playground(tmp_path / "playground", "pkgcore")


def ebuild(eclass, before="", after="", eapi=8):
    return f"EAPI={eapi}\n{before}\ninherit {eclass}\nSLOT=0\nS=${{WORKDIR}}\n{after}"


def test_functions_flags_and_variables(playground):
    for name, released in ECLASSES.items():
        report = ["DESCRIPTION=has"]
        report += [
            f'if declare -F {f} > /dev/null; then DESCRIPTION+=" {f}"; fi'
            for f in released["functions"]
        ]
        report += [f'DESCRIPTION+="${{{v}:+ {v}}}"' for v in released.get("outputs", ())]
        for eapi in released["eapis"]:
            playground.add_ebuild(f"t/{name}-{eapi}", ebuild(name, "", "\n".join(report), eapi))
        for variable, value in released.get("settings", {}).items():
            text = ebuild(name, f"{variable}={value}", "\n".join(report))
            playground.add_ebuild(f"t/{variable}-8", text)
    metadata = playground.all_metadata()

    for name, released in ECLASSES.items():
        for eapi in released["eapis"]:
            found = metadata[f"t/{name}-{eapi}"]
            assert found["DESCRIPTION"].split()[1:] == released["functions"] + released.get(
                "outputs", []
            )
            assert set(found["DEFINED_PHASES"].split()) >= set(released.get("phases", ()))
            assert set(found["IUSE"].split()) >= set(released.get("flags", ()))
        for variable in released.get("settings", ()):
            assert metadata[f"t/{variable}-8"] != metadata[f"t/{name}-8"], (
                f"{variable} has no effect"
            )


@pytest.mark.parametrize("name", [name for name in ECLASSES if "checked" in ECLASSES[name]])
def test_variables_that_a_phase_reads(playground, name):
    """The function is called with sound values, and then with one that it must refuse."""
    released = ECLASSES[name]
    call = released["checked_by"]
    for variable, value in released["checked"].items():
        phase = f"""src_unpack() {{
            {call}; echo "the first call has passed"
            {variable}={value}; {call}
        }}"""
        text = ebuild(name, 'IUSE=x EBIN_COMBINATIONS=( "-x" )', phase)
        playground.add_ebuild("t/user-1", text)
        with pytest.raises(PlaygroundError, match="the first call has passed"):
            playground.run_phases("t/user-1", "unpack")


def test_ebin_pf_names_the_directory_of_the_sources(playground, tmp_path, monkeypatch):
    sources = write(tmp_path / "sources", {"main.c": "source"})
    bundle = Path(shutil.make_archive(tmp_path / "bundles/ebin-sources-1", "xztar", sources))
    monkeypatch.setenv("DISTDIR", str(bundle.parent))
    settings = f'EBIN_PF=user-1 EBIN_COMBINATIONS=( "" ) SRC_URI={bundle.name}'
    playground.add_ebuild("t/user-1-r1", ebuild("ebin", settings))
    playground.install("t/user")
    assert (playground.root / "usr/src/debug/t/user-1/main.c").read_text() == "source"
