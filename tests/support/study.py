"""An analysis on a host that has only a Gentoo repository, and an index on loopback."""

import shutil
import sys

from tests.support.eclasses import ABSENT, HOSTS, MINOR, make_like_gentoo, python_package
from tests.support.site import cli, contents, run_bare, write

#: Two Pythons that uv knows, of which the host need only have the later.
OLDER = f"python3_{MINOR - 1}"
CP, OLDER_CP = (f"cp3{minor}-none-any" for minor in (MINOR, MINOR - 1))


class Study:
    def __init__(self, site, index):
        self.site, self.index, self.top = site, index, site.project
        self.options = make_like_gentoo(site)
        self.prefix = site.top / "prefix"
        self.path = site.dot / "app-misc/project/project-99999.ebuild"
        versions = f"_PYTHON_ALL_IMPLS=( {OLDER} {HOSTS} )\n"
        write(site.repo.path, {"eclass/python-utils-r1.eclass": versions, "licenses/MIT": ""})
        write(site.top, {"home/config/dotgentoo/host-tools": f"dev-lang/python {sys.executable}\n"})
        shutil.rmtree(site.dot)

    def offer(self, name, needs="", **keys):
        """Puts a Python package into the repository."""
        compat = f"{OLDER} {HOSTS} {ABSENT}"
        self.site.add(f"dev-python/{name}", python_package("tag = 'gentoo'", compat, needs), **keys)

    def init(self, requirements=""):
        write(self.top, {"requirements.txt": requirements})
        return self.run("init")

    def run(self, *arguments, **more):
        command, *rest = arguments
        return cli(command, *self.options, *rest, cwd=self.top, **more)

    def install(self, *arguments, **more):
        return self.run("install", "--prefix", self.prefix, *arguments, **more)

    def python(self, code):
        return run_bare(self.prefix / "usr/bin/python3", "-c", code).strip()

    @property
    def files(self):
        return contents(self.site.dot)

    @property
    def generated(self):
        return sorted(path.stem for path in self.site.dot.glob("dev-*/*/*.ebuild"))

    def text(self, stem=None):
        path = next(self.site.dot.glob(f"*/*/{stem}.ebuild")) if stem else self.path
        return path.read_text().replace("[${PYTHON_USEDEP}]", "")

    @property
    def planned(self):
        plan = self.run("plan", "--prefix", self.prefix).stdout
        return sorted(line.split("] ")[1].split()[0] for line in plan.splitlines() if "::" in line)
