import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from dotgentoo.util.files import scratch_directory
from tests.support.eclasses import make_like_gentoo
from tests.support.index import serving_index
from tests.support.site import Site, cli
from tests.support.study import Study

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Or each of the many processes would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Users do not have it, and it hides faults.
os.environ.pop("PYTHONUNBUFFERED", None)


# What leans on pkgcore itself runs with both of its generations, unless it is slow.
_BOTH_PYTHONS = re.compile(
    r"tests/(compat|config|lint|plan|repos|system|testing)/|test_(managers_agree|tools)\.py"
    r"|test_(elibs|install|prefix|scheduler)\.py.*pkgcore|agree_on_the_metadata"
    r"|test_machines\.py::test_missing_programs"
    r"|test_add\.py::test_an_analysis.*pkgcore"
)
_SLOW = re.compile(
    r"\[(.*-)?portage(-.*)?\]|test_helpers\[[67]-|test_(brute_force|git_version|verification)\.py"
    r"|test_host_tools\.py::test_(a_changed|a_package|a_python_that|a_tool|perl)"
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _SLOW.search(item.nodeid) or not _BOTH_PYTHONS.search(item.nodeid):
            item.add_marker("one_python")


@pytest.fixture(autouse=True)
def private_home(tmp_path, monkeypatch):
    """No test reads or writes the user's own files."""
    for name in list(os.environ):
        if name.startswith(("XDG_", "GIT_", "PORTAGE_", "ACCEPT_")) or name in ("USE", "ROOT"):
            monkeypatch.delenv(name)
    (tmp_path / "home").mkdir()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home/cache"))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "home/data"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "home/config"))
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture(params=["pkgcore", "portage"])
def backend(request):
    return request.param


@pytest.fixture
def guest(site):
    """Runs a command on the site's project, as on a host that has only a Gentoo repository."""
    options = make_like_gentoo(site)
    site.prefix = site.top / "prefix"

    def run(command, *arguments, **more):
        return cli(command, site.project, *options, *arguments, **more)

    return run


@pytest.fixture
def index(tmp_path, monkeypatch):
    """The only index that pip's settings name."""
    for name in list(os.environ):
        if name.upper().startswith(("PIP_", "UV_")) or name.upper().endswith("_PROXY"):
            monkeypatch.delenv(name)
    with serving_index(tmp_path / "index") as served:
        monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
        monkeypatch.setenv("PIP_INDEX_URL", served.url)
        monkeypatch.setenv("UV_NO_CONFIG", "1")
        yield served


@pytest.fixture
def study(site, index):
    return Study(site, index)


@pytest.fixture
def short_directory():
    """Stores share builds only within a padded length, and sockets have a limit too."""
    with scratch_directory(Path("/tmp"), "short-") as directory:
        yield directory
