"""The ebuilds of projects that are built by Meson, CMake or autotools."""

import os
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

from . import submodules
from .autoconf_reader import AutoconfReader
from .cmake_reader import CMakeReader
from .facts import Facts, Recipe, first, phase, version_key
from .libraries import Need, add_needs, program
from .make_reader import MakeReader
from .meson_reader import MesonReader
from .survey import UNKNOWN, Download, Survey, surveyed
from .writer import quoted

_S = TypeVar("_S", bound=Survey)
#: CMake 4 refuses a project that is written for an older version than this.
_OLDEST_POLICIES = "3.5"
_NESTED_WRAPS = """\
# Those sources may have wraps too. Not all are used, so configure judges a failure.
local wrap name seen=" $(cd "${subprojects}" && echo *.wrap) " is_new=1
while [[ ${is_new} ]]; do
	is_new=
	while IFS= read -r -d '' wrap; do
		name=${wrap##*/}
		[[ ${seen} == *" ${name} "* ]] && continue
		seen+="${name} " is_new=1
		meson subprojects download --sourcedir "${wrap%/subprojects/*}" \\
			-- "${name%.wrap}" < /dev/null || ewarn "could not fetch ${name%.wrap}"
	done < <(find "${subprojects}" -regex '.*/subprojects/[^/]*\\.wrap' -print0 | sort -z)
done"""


def _surveys(kind: type[_S], facts: Facts, recipe: Recipe) -> tuple[_S, _S]:
    """Read the build without its tests and with them. A switch for them becomes a flag."""
    plain = surveyed(kind, facts)
    if not plain.test_options:
        return plain, plain
    recipe.flags["test"] = "Build the tests"
    recipe.variables.append('RESTRICT="!test? ( test )"')
    return plain, surveyed(kind, facts, with_tests=True)


def _tool(facts: Facts, name: str, version: str) -> list[Need]:
    """Ask for a version of the build system, if the eclass is content with an older one."""
    eclass = facts.tree.text(f"eclass/{name}.eclass")
    usual = first(rf'(?m)^[^#\n]*(?:>=dev-\w+/{name}-|{name}_MIN_VERSION:?="?)(\d[\d.]*)', eclass)
    is_newer = usual and version_key(version) > version_key(usual)
    return [program(name, at_least=version)] if is_newer else []


def _downloads(facts: Facts, plain: Survey, tested: Survey) -> Iterator[tuple[Download, bool]]:
    """Give what the ebuild must fetch, and whether only the tests need it."""
    own = [download.name for download in plain.downloads.values() if download.is_certain]
    for name, download in (tested.downloads | plain.downloads).items():
        shown = name.replace(UNKNOWN, "*")
        if not download.address or UNKNOWN in name + download.address + download.revision:
            facts.doubts.append(f"it downloads {shown} from a computed address; fetch it yourself")
            continue
        if download.revision.lower() in ("head", "main", "master"):
            facts.doubts.append(f"{name} is fetched at whatever commit is the latest")
        if not download.is_certain:
            facts.doubts.append(f"{name} is fetched, although the build may not use it")
        yield download, name not in plain.downloads
    if own:
        facts.doubts.append(
            f"src_unpack fetches {', '.join(own)}; add the licences and dependencies of each"
        )


def _for_tests(lines: list[str]) -> list[str]:
    return ["if use test; then", *(f"\t{line}" for line in lines), "fi"] if lines else []


def _configure(system: str, array: str, arguments: list[str]) -> list[str]:
    lines = [f"local {array}=(", *(f"\t{argument}" for argument in arguments), ")"]
    return [phase("src_configure", *lines, f"{system}_src_configure")] if arguments else []


def _missing_file(facts: Facts) -> str:
    """Find a path that Meson would stop at, because it is not there."""
    missing = (path for path in sorted(facts.used) if not os.path.exists(facts.top / path))
    return next(missing, "")


def _with_cmake(facts: Facts, reason: str) -> Recipe | None:
    """Turn to CMake, if the project has that too and the user has not chosen."""
    if (other := facts.instead("cmake", "CMakeLists.txt")) is None:
        return None
    recipe = cmake(other)
    if submodules.absent(other, other.used):
        return None
    other.doubts.insert(0, f"CMake builds it, since meson.build needs {reason}, which is absent")
    vars(facts).update(vars(other))
    return recipe


def meson(facts: Facts) -> Recipe:
    recipe = Recipe(["inherit meson"])
    plain, tested = _surveys(MesonReader, facts, recipe)
    # Of two build systems, projects often keep only one in order.
    absent, missing = submodules.absent(facts, facts.used), _missing_file(facts)
    if (absent or missing) and (other := _with_cmake(facts, [*absent, missing][0])):
        return other
    if missing and not absent:
        facts.doubts.append(
            f"it cannot be built, since meson.build needs {missing}, which is absent"
        )
    facts.name = plain.name * (UNKNOWN not in plain.name)
    facts.declared_license = " AND ".join(
        f"({text})" if " " in text and plain.licenses[1:] else text
        for text in plain.licenses
        if UNKNOWN not in text
    )
    needs = plain.needs + _tool(facts, "meson", plain.least_version)
    if downloads := list(_downloads(facts, plain, tested)):
        # Meson knows the checksums and patches of its wraps.
        fetch = 'meson subprojects download --sourcedir "${{S}}" -- {} || die'
        lines = [(fetch.format(quoted(d.name)), is_for_tests) for d, is_for_tests in downloads]
        recipe.is_live = True
        recipe.unpack += [line for line, is_for_tests in lines if not is_for_tests]
        recipe.unpack += _for_tests([line for line, is_for_tests in lines if is_for_tests])
        recipe.unpack.append(f'local subprojects="${{S}}"/{quoted(plain.subproject_directory)}')
        recipe.unpack += _NESTED_WRAPS.split("\n")
        needs += [program("git")] * any(download.revision for download, _ in downloads)
    arguments = [
        f"$(meson_{'feature' if name in plain.features else 'use'} test {name})"
        for name in plain.test_options
    ]
    recipe.blocks += _configure("meson", "emesonargs", arguments)
    if not plain.has_install and any(name != "." for name in plain.paths):
        facts.doubts.append("meson.build installs nothing; say in src_install what to install")
    add_needs(facts, recipe, needs, tested.needs)
    submodules.add_check(facts, recipe)
    return recipe


def _fetch_content(download: Download) -> list[str]:
    """Write the commands that put one download of FetchContent into WORKDIR."""
    name, address = download.name.lower(), quoted(download.address)
    place = f'"${{WORKDIR}}/fetched/{name}"'
    if download.revision:
        local = f'"${{CATEGORY}}/${{PN}}/{name}"'
        revision = re.sub(r"^origin/", "refs/heads/", download.revision)
        is_branch = not re.search(r"\d|^HEAD$|^refs/", revision)
        return [
            f"git-r3_fetch {address} {quoted('refs/heads/' * is_branch + revision)} {local}",
            f"git-r3_checkout {address} {place} {local}",
        ]
    file = f'"${{T}}/{name}.archive"'
    lines = [f"wget --no-verbose -O {file} -- {address} || die"]
    if found := re.fullmatch(r"(MD5|SHA1|SHA256|SHA512)=([0-9A-F]+)", download.checksum.upper()):
        lines.append(f"{found[1].lower()}sum -c <<< {found[2].lower()}'  '{file} || die")
    return [
        *lines,
        f'mkdir -p "${{T}}/{name}" "${{WORKDIR}}/fetched" && cd "${{T}}/{name}" || die',
        f"cmake -E tar xf {file} || die",
        "# As FetchContent does, this drops a single directory at the top.",
        "set -- *",
        '[[ $# == 1 && -d $1 ]] || set -- "${PWD}"',
        f'mv -- "$1" {place} && cd "${{WORKDIR}}" || die',
    ]


def _install_programs(facts: Facts, plain: CMakeReader) -> list[str]:
    """Install the programs of a project that has no rules for that."""
    names = [name for name in plain.programs.values() if re.fullmatch(r"\w[\w.+-]*", name)]
    names = [name for name in names if "test" not in re.split(r"s?[_-]|s$", name.lower())]
    if plain.has_install or not (names or plain.targets):
        return []
    if not names:
        facts.doubts.append("CMakeLists.txt installs nothing; say in src_install what to install")
        return []
    facts.doubts.append(f"CMakeLists.txt installs nothing, so {', '.join(names)} go to /usr/bin")
    body = [
        "local name",
        f"for name in {' '.join(names)}; do",
        '\tdobin "$(find "${BUILD_DIR}" "${S}" -type f -executable -name "${name}" -print -quit)"',
        "done",
        "einstalldocs",
    ]
    return [phase("src_install", *body)]


def cmake(facts: Facts) -> Recipe:
    recipe = Recipe(["inherit cmake"])
    plain, tested = _surveys(CMakeReader, facts, recipe)
    name, *words = ["" if UNKNOWN in word else word for word in plain.project] or [""]
    said = dict(pairwise(words))
    facts.name, facts.description = name, said.get("DESCRIPTION", "")
    facts.homepage = said.get("HOMEPAGE_URL", "")
    least = max(plain.least_versions, key=version_key, default="")
    needs = plain.needs + _tool(facts, "cmake", least)

    arguments = [f"-D{option}=$(usex test)" for option in plain.test_options]
    downloads = [
        d for d in _downloads(facts, plain, tested) if re.fullmatch(r"\w[\w.+-]*", d[0][0])
    ]
    for download, is_for_tests in downloads:
        lines = _fetch_content(download)
        recipe.unpack += _for_tests(lines) if is_for_tests else lines
        place = f'"${{WORKDIR}}/fetched/{download.name.lower()}"'
        arguments.append(f"-DFETCHCONTENT_SOURCE_DIR_{download.name.upper()}={place}")
        if download.revision:
            recipe.head = ["inherit cmake git-r3"]
        else:
            needs.append(program("wget"))
    if plain.downloads or tested.downloads:
        recipe.is_live = recipe.head == ["inherit cmake"] and bool(downloads)
        arguments.append("-DFETCHCONTENT_FULLY_DISCONNECTED=ON")
    # The eclass asks for shared libraries, and a program would then miss one that is not installed.
    if plain.untyped - plain.installed or (plain.downloads and not plain.untyped & plain.installed):
        arguments.append("-DBUILD_SHARED_LIBS=OFF")
    is_old = any(version_key(v) < version_key(_OLDEST_POLICIES) for v in plain.policy_versions)
    if is_old or downloads:
        arguments.append(f"-DCMAKE_POLICY_VERSION_MINIMUM={_OLDEST_POLICIES}")
    recipe.blocks += _configure("cmake", "mycmakeargs", arguments)
    recipe.blocks += _install_programs(facts, plain)
    add_needs(facts, recipe, needs, tested.needs)
    submodules.add_check(facts, recipe)
    return recipe


def autotools(facts: Facts) -> Recipe:
    if facts.build_file == "configure":
        facts.doubts.append("there is no configure.ac, so its dependencies were not read")
        submodules.add_check(facts, recipe := Recipe())
        return recipe
    configure = surveyed(AutoconfReader, facts)
    name, _, _, _, facts.homepage, *_ = *configure.project, *[""] * 5
    facts.name = first(r"^([\w .+-]+)", name)

    class Makefiles(MakeReader):
        def read_all(self) -> None:
            if facts.has("Makefile.am"):
                self.read_automake(".", configure.conditionals)
            else:
                self.read_makefile("Makefile.in" if facts.has("Makefile.in") else "Makefile")
                # configure overrides the defaults of such a Makefile.
                self.needs = [
                    n._replace(is_required=n.is_required and n.kind == "program")
                    for n in self.needs
                ]

    recipe = Recipe(["inherit autotools"], blocks=[phase("src_prepare", "default", "eautoreconf")])
    add_needs(facts, recipe, configure.needs + surveyed(Makefiles, facts).needs)
    submodules.add_check(facts, recipe)
    return recipe
