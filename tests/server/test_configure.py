import shutil

from dotgentoo import read_project
from dotgentoo.server.configure import configure
from dotgentoo.server.machines import Machine
from tests.support.site import write


def test_a_root_follows_the_projects_env_and_patches(site, monkeypatch):
    monkeypatch.setenv("CACHE", str(site.top / "cache"))
    machine = Machine(site.top / "server", "one")
    shutil.copytree(site.repo.path, machine.root / "repo")
    portage = write(
        machine.root / "etc/portage",
        {"repos.conf": "[gentoo]\nlocation = /repo\n", "patches/t/a/stem.patch": "stem"},
    )
    (portage / "make.profile").symlink_to("../../repo/profiles/default")
    files = {"package.env": "t/a fast\n", "env/fast": 'CFLAGS="-O3"\n', "patches/t/a/1.patch": "1"}
    write(site.dot, files)

    def configured():
        configure(machine, read_project(site.project), print)
        patches = sorted(path.name for path in portage.glob("patches/t/a/*"))
        return patches, machine.state["packages_for"]

    patches, packages = configured()
    assert patches == ["1.patch", "stem.patch"]
    atom, name = (portage / "package.env/zz-dotgentoo").read_text().split()
    assert (atom, (portage / "env" / name).read_text()) == ("t/a", 'CFLAGS="-O3"\n')
    (site.dot / "patches/t/a/1.patch").rename(site.dot / "patches/t/a/2.patch")
    patches, other_packages = configured()
    assert patches == ["2.patch", "stem.patch"]
    assert packages != other_packages
