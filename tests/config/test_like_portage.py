"""Visibility and USE, compared with real Portage on the same files."""

import json
import random
import subprocess
import sys

import pytest
from pkgcore.restrictions import packages

from tests.support.site import PROFILE, write

ASK_PORTAGE = """
import json, portage
from _emerge.Package import Package
from _emerge.RootConfig import RootConfig
database = portage.db[portage.root]["porttree"].dbapi
root = RootConfig(database.settings, portage.db[portage.root], None)
answer = {}
for cpv in database.cpv_all():
    metadata = dict(zip(Package.metadata_keys, database.aux_get(cpv, list(Package.metadata_keys))))
    package = Package(cpv=cpv, metadata=metadata, root_config=root, type_name="ebuild",
                      built=False, installed=False)
    iuse = {flag.lstrip("+") for flag in database.aux_get(cpv, ["IUSE"])[0].split()}
    if package.visible:
        answer[cpv] = sorted(iuse & package.use.enabled)
print(json.dumps(answer))
"""
FLAGS = ["x", "y", "z", "python_targets_a", "python_targets_b"]


def random_site(site, chance):
    def some(words, most=3):
        return " ".join(chance.choices(words, k=chance.randint(0, most)))

    def lines(words, *, user):
        name = f"t/p{chance.randrange(6)}"
        atoms = [name, f"={name}-1", f">={name}-1", f">={name}-2", f"~{name}-2", f"{name}:0"]
        atoms += ["*/*", "t/*", "*/*::gentoo", f"{name}::over"] if user else []
        picked = chance.sample(atoms, chance.randint(0, 4 if words else 1))
        return "".join(
            f"{atom} {chance.choice(words)} {some(words)}\n" if words else f"{atom}\n"
            for atom in picked
        )

    switches = FLAGS + [f"-{flag}" for flag in FLAGS]
    over = site.overlay("over")
    for number in range(6):
        for version in (1, 2):
            (over if number == 5 else site.repo).add(
                f"p{number}-{version}",
                IUSE=" ".join(chance.choice(["", "+"]) + flag for flag in FLAGS),
                KEYWORDS=chance.choice(
                    ["amd64", "amd64", "amd64", "~amd64", "x86", "~x86", "", "-* x86"]
                ),
                LICENSE=chance.choice(["MIT", "MIT", "Shut", "|| ( Shut BSD )", "x? ( Shut )"]),
            )
    write(
        site.profile,
        {
            "make.defaults": f'{PROFILE}USE="{some(switches)}"\nPYTHON_TARGETS="a"\n',
            "package.use": lines(switches, user=False),
            "use.mask": some(FLAGS, 1),
            "use.stable.mask": some(FLAGS, 1),
            "use.force": some(FLAGS, 1),
            "package.use.mask": lines(switches, user=False),
            "package.use.stable.force": lines(switches, user=False),
            "package.mask": lines([], user=False),
        },
    )
    write(site.repo.path, {"profiles/package.mask": lines([], user=False)})
    targets = chance.choice(["", 'PYTHON_TARGETS="b"'])
    keywords = chance.choice(["", "", "~amd64", "x86"])
    resets = [*switches, "-*", "-python_targets_*"]
    write(
        site.config,
        {
            "repos.conf/over": f"[over]\nlocation = {over.path}\n",
            "make.conf": f'USE="{some([*switches, "-*"])}"\n'
            f'{targets}\nACCEPT_KEYWORDS="{keywords}"\n',
            "package.use": lines(resets, user=True) + lines(resets, user=True),
            "package.accept_keywords": lines(
                ["~amd64", "-~amd64", "**", "*", "~*", "-*"], user=True
            )
            + "t/p1\n",
            "package.license": lines(["Shut", "-Shut", "*", "-@FREE", "-*"], user=True),
            "package.mask": lines([], user=True),
            "package.unmask": lines([], user=True),
        },
    )


def ask_portage(site, config_root):
    (site.top / "share").mkdir(exist_ok=True)
    if not (link := site.top / "share/portage").exists():
        link.symlink_to(f"{sys.prefix}/share/portage")
    environment = {
        "PATH": "/usr/bin:/bin",
        "PORTAGE_OVERRIDE_EPREFIX": str(site.top),
        "PORTAGE_CONFIGROOT": str(config_root),
    }
    answer = subprocess.check_output([sys.executable, "-c", ASK_PORTAGE], env=environment)
    return {cpv: use for cpv, use in json.loads(answer).items() if "project" not in cpv}


@pytest.mark.parametrize("seed", range(12))
def test_the_domain_filters_and_configures_as_portage_does(site, seed):
    random_site(site, random.Random(seed))
    expected = ask_portage(site, site.top)
    with site.open() as system:
        found = {
            package.cpvstr: sorted(package.iuse_stripped & set(package.use))
            for package in system.domain.all_ebuild_repos.itermatch(packages.AlwaysTrue)
        }
        assert found.pop("t/project-99999", []) == []
        assert found == expected
        assert ask_portage(site, system.config_dir) == expected
