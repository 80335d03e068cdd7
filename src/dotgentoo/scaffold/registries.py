"""The ebuilds of Cargo and Go projects, whose own tools fetch what their lock files name."""

import posixpath
import re
import shlex
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

from ..util.documents import load_toml
from .facts import Facts, Recipe, first, person, phase, string, strings, table, version_key
from .libraries import Need, add_needs, known, linked, linked_in, modules_in

#: Crates named NAME-sys that wrap the kernel or another platform.
_NOT_LIBRARIES = set(
    """
    core-foundation dirs inotify js linux-raw security-framework system-configuration web windows
    """.split()
)
_OTHERS_LICENCES = "add the licences of the {} that are linked in to LICENSE"
_FOR_DEVELOPERS = re.compile(r"(^|/)(xtask|fuzz|bench(es|marks?)?|examples?|tests?|testdata)(/|$)")
#: The first Rust that knows an edition, and the first that reads a version of Cargo.lock.
_RUST_OF_EDITION = {"2021": "1.56", "2024": "1.85"}
_RUST_OF_LOCK_FILE = {"4": "1.78"}
_GO_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)


def _cargo_table(facts: Facts, name: str) -> dict[str, Any]:
    return load_toml(facts.top / name) if facts.text(name) else {}


def _members(facts: Facts, root: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Read the manifest of each package in the workspace, by its directory."""
    workspace = table(root, "workspace")
    patterns = [posixpath.normpath(pattern) for pattern in strings(workspace.get("members"))]
    excluded = tuple(f"{posixpath.normpath(path)}/" for path in strings(workspace.get("exclude")))
    signs = (re.fullmatch(r"(.+)/(?:Cargo\.toml|src/main\.rs)", file) for file in facts.files)
    found = dict.fromkeys(sign[1] for sign in signs if sign)
    paths = ["."] + [
        path
        for path in found
        if any(PurePosixPath("/", path).match(f"/{pattern}") for pattern in patterns)
        and (path in patterns or not f"{path}/".startswith(excluded))
    ]
    members: dict[str, dict[str, Any]] = {}
    for path in paths:
        manifest = _cargo_table(facts, f"{path}/Cargo.toml")
        members |= {path: manifest} if "package" in manifest or path != "." else {}
        # What a member depends on by its path is a member too.
        named = table(manifest, "dependencies") | table(manifest, "workspace", "dependencies")
        for dependency in named.values() if "workspace" in root else ():
            other = posixpath.normpath(posixpath.join(path, string(table(dependency).get("path"))))
            is_outside = f"{other}/".startswith((*excluded, "../", "/"))
            paths += [other] * (other not in paths and not is_outside)
    return members


def _package(manifest: dict[str, Any], root: dict[str, Any]) -> dict[str, Any]:
    """Give a package's table, with what it inherits from the workspace."""
    shared = table(root, "workspace", "package")
    own = table(manifest, "package").items()
    return {key: shared.get(key) if table(value).get("workspace") else value for key, value in own}


def _has_program(facts: Facts, path: str, manifest: dict[str, Any]) -> bool:
    """Say whether a package builds a program with its default features."""
    features = strings(table(manifest, "features").get("default"))
    for feature in features:
        features += set(strings(table(manifest, "features").get(feature))) - set(features)
    if isinstance(listed := manifest.get("bin"), list) and listed:
        return any({*strings(table(b).get("required-features"))} <= {*features} for b in listed)
    is_automatic = table(manifest, "package").get("autobins") is not False
    return is_automatic and any(facts.has(f"{path}/src/{name}") for name in ("main.rs", "bin"))


def _note_too_old(facts: Facts, key: str, least: str) -> None:
    versions = [version_key(release.version) for release in facts.tree.releases(key)]
    if versions and max(versions) < version_key(least):
        facts.doubts.append(f"it needs {key} {least}, and the repository has only older versions")


def _least_rust(facts: Facts, packages: list[dict[str, Any]]) -> list[str]:
    versions = [string(package.get("rust-version")) for package in packages]
    versions += [_RUST_OF_EDITION.get(string(package.get("edition")), "") for package in packages]
    lock_version = first(r"(?m)^version = (\d+)$", facts.text("Cargo.lock"))
    least = max(*versions, _RUST_OF_LOCK_FILE.get(lock_version, ""), "", key=version_key)
    toolchain = facts.text("rust-toolchain.toml") or facts.text("rust-toolchain")
    if re.search(r"""(?m)^\s*(channel\s*=\s*["'])?nightly""", toolchain):
        facts.doubts.append("its rust-toolchain file asks for a nightly Rust")
    # The eclass dies of a version below its own least.
    usual = first(r'_RUST_MIN_VER="([\d.]+)"', facts.tree.text("eclass/cargo.eclass")) or "1.71.1"
    if version_key(least) <= version_key(usual):
        return []
    least = ".".join(map(str, (*version_key(least), 0, 0)[:3]))
    _note_too_old(facts, "dev-lang/rust", least)
    return [f'RUST_MIN_VER="{least}"']


def _add_crates_needs(facts: Facts, recipe: Recipe, manifests: list[dict[str, Any]]) -> None:
    direct = {name.lower() for manifest in manifests for name in table(manifest, "dependencies")}
    locked = re.findall(r'(?m)^name = "([\w-]+)"', facts.text("Cargo.lock").lower())
    crates = direct | set(locked)
    names = (known("crates").get(crate) for crate in sorted(crates))
    add_needs(facts, recipe, (linked(n) for n in names if n and f"{n}-src" not in crates))
    unlisted = (crate for crate in crates if crate not in known("crates"))
    wrapping = {crate.removesuffix("-sys") for crate in unlisted if crate.endswith("-sys")}
    if wrappers := sorted(wrapping - _NOT_LIBRARIES):
        recipe.comments.append(f"Its crates may need these libraries: {', '.join(wrappers)}")
    if direct:
        facts.doubts.append(_OTHERS_LICENCES.format("crates"))


def cargo(facts: Facts) -> Recipe:
    root = _cargo_table(facts, "Cargo.toml")
    members = _members(facts, root)
    having = [path for path, manifest in members.items() if _has_program(facts, path, manifest)]
    programs = sorted(path for path in having if not _FOR_DEVELOPERS.search(path)) or having
    packages = {p: _package(m, root) for p, m in members.items() if not _FOR_DEVELOPERS.search(p)}
    main = next((path for path in (".", *programs) if path in packages), "")
    package = table(root, "workspace", "package") | packages.get(main, {})
    facts.name = string(package.get("name")) * (main == ".")
    facts.description = string(package.get("description"))
    facts.homepage = string(package.get("homepage")) or string(package.get("repository"))
    declared = (string(each.get("license")) for each in (package, *packages.values()))
    terms = list(dict.fromkeys(filter(None, declared)))
    facts.declared_license = " AND ".join(f"({text})" if terms[1:] else text for text in terms)
    facts.license_file, facts.readme = (string(package.get(k)) for k in ("license-file", "readme"))
    facts.maintainer = next(filter(None, map(person, strings(package.get("authors")))), None)
    facts.used |= packages.keys()

    head = [*_least_rust(facts, [package, *packages.values()]), "inherit cargo"]
    recipe = Recipe(head, is_live=True, unpack=["cargo_live_src_unpack"])
    if not programs:
        facts.doubts.append("it seems to have no program, and cargo installs no libraries")
    elif programs != ["."]:
        lines = (f"cargo_src_install --path {shlex.quote(path)}" for path in programs)
        recipe.blocks.append(phase("src_install", *lines))
    if left_out := sorted(set(having) - set(programs)):
        facts.doubts.append(f"the programs in {', '.join(left_out)} are not installed")
    _add_crates_needs(facts, recipe, list(members.values()))
    return recipe


def _directives(text: str, name: str) -> list[str]:
    """List the first word of each directive of a kind in go.mod or go.work, in blocks too."""
    plain = re.sub(r"(?m)(^|\s)//.*", "", text)
    found = re.findall(rf"(?m)^[ \t]*{name}\b[ \t]*(?:\(([^)]*)\)|(.*))", plain)
    lines = (line.strip() for block, single in found for line in (block or single).split("\n"))
    return [first(r'^"(.*?)"', line) or line.split()[0] for line in lines if line]


def _go_sources(facts: Facts, modules: list[str]) -> Iterator[tuple[str, str]]:
    """Give the directory and the text of each source that the modules build on Linux."""
    roots = {posixpath.dirname(f) or "." for f in facts.files if f"/{f}".endswith("/go.mod")}
    skipped = r"(^|/)(vendor/|testdata/|_)|_(test|windows|darwin|\w+bsd|js|wasm)(_\w+)?\.go$"
    for file in facts.files:
        if file.endswith(".go") and not re.search(skipped, file):
            parents = [str(parent) for parent in PurePosixPath(file).parents]
            text = facts.text(file)
            is_ignored = re.search(r"(?m)^//(go:build| \+build) (ignore|tools|mage)\b", text)
            if next((p for p in parents if p in roots), "") in modules and not is_ignored:
                yield parents[0], text


def _cgo_needs(text: str) -> Iterator[Need]:
    """Read the ``#cgo`` lines, which Go keeps in the comment before ``import "C"``."""
    pattern = r"(?m)^[/* \t]*#cgo[ \t]+([^:\n]*?)(LDFLAGS|pkg-config):(.*)"
    for systems, kind, rest in re.findall(pattern, text) if 'import "C"' in text else ():
        if not systems.strip() or re.search(r"(?<!!)linux|!(windows|darwin)", systems):
            is_required = "//go:build" not in text
            if kind == "LDFLAGS":
                yield from (linked(name, is_required) for name in linked_in(rest))
            else:
                yield from modules_in(rest, is_required)


def _go_programs(facts: Facts, sources: list[tuple[str, str]]) -> list[str]:
    mains = {
        directory
        for directory, text in sources
        if re.match(r"\s*package\s+main\b", _GO_COMMENT.sub("", text))
    }
    usual = ["."] * ("." in mains) + ["./cmd/..."] * facts.has("cmd")
    others = sorted(d for d in mains if d != "." and not f"{d}/".startswith("cmd/"))
    is_minor = re.compile(r"(^|/)(internal|tools|scripts|hack|docs?)(/|$)").search
    chosen = [d for d in others if not (_FOR_DEVELOPERS.search(d) or is_minor(d))]
    if usual and not facts.has("go.work"):
        chosen = []
    if left_out := [directory for directory in others if directory not in chosen]:
        facts.doubts.append(f"the programs in {', '.join(left_out)} are not installed")
    return usual + [f"./{directory}" for directory in chosen]


def go(facts: Facts) -> Recipe:
    work = facts.text("go.work")
    modules = [posixpath.normpath(path) for path in _directives(work, "use")] or ["."]
    texts = [work, *(facts.text(f"{module}/go.mod") for module in modules)]
    path = re.sub(r"/v\d+$", "", "".join(_directives(facts.text("go.mod"), "module")[:1]))
    facts.name = path.rpartition("/")[2]
    facts.homepage = f"https://{path}" if re.match(r"[\w-]+\.[\w.-]+/", path) else ""
    sources = list(_go_sources(facts, modules))
    if not (programs := _go_programs(facts, sources)):
        facts.doubts.append("it seems to have no program, and Go installs no libraries")
    if vendored := re.findall(r"(?m)^# (\S+)", facts.text("vendor/modules.txt")):
        facts.used |= {f"vendor/{module}" for module in vendored}
    elif any(_directives(text, "require") for text in texts):
        facts.doubts.append(_OTHERS_LICENCES.format("modules"))

    vendoring = '(cd "${S}" && ego work vendor) || die' if work else "go-module_live_vendor"
    wanted = shlex.join(programs or ["./..."])
    recipe = Recipe(
        ["inherit go-module"],
        is_live=True,
        unpack=[f"[[ -d ${{S}}/vendor ]] || {vendoring}", "go-module_src_unpack"],
        blocks=[
            phase("src_compile", f'ego build -o "${{T}}/programs/" {wanted}'),
            phase("src_test", "ego test ./..."),
            phase("src_install", 'dobin "${T}"/programs/*', "einstalldocs"),
        ],
    )
    # "go work vendor" came with Go 1.22.
    versions = [v for text in texts for v in _directives(text, "go")] + ["1.22"] * bool(work)
    if least := first(r"^([0-9]+(?:\.[0-9]+)*)", max(versions, key=version_key, default="")):
        recipe.needs("BDEPEND", f">=dev-lang/go-{least.removesuffix('.0')}")
        _note_too_old(facts, "dev-lang/go", least)
    add_needs(facts, recipe, (need for _, text in sources for need in _cgo_needs(text)))
    return recipe
