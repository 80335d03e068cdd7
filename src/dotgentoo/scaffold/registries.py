"""The ebuilds of Cargo and Go projects, whose own tools fetch what their lock files name."""

import re
from typing import Any

from ..util.documents import load_toml
from .facts import Facts, Recipe, first, person, string, strings, table

#: Crates named NAME-sys that wrap the kernel or another platform.
_NOT_LIBRARIES = {"core-foundation", "dirs", "inotify", "js", "linux-raw", "web", "windows"}
_OTHERS_LICENCES = "add the licences of the {} that are linked in to LICENSE"


def _cargo_table(facts: Facts, name: str) -> dict[str, Any]:
    return load_toml(facts.top / name) if facts.text(name) else {}


def cargo(facts: Facts) -> Recipe:
    manifest = _cargo_table(facts, "Cargo.toml")
    own = {k: v for k, v in table(manifest, "package").items() if not table(v).get("workspace")}
    package = table(manifest, "workspace", "package") | own
    facts.name, facts.description = string(package.get("name")), string(package.get("description"))
    facts.homepage = string(package.get("homepage")) or string(package.get("repository"))
    facts.declared_license = string(package.get("license"))
    facts.license_file, facts.readme = (string(package.get(k)) for k in ("license-file", "readme"))
    facts.maintainer = next(filter(None, map(person, strings(package.get("authors")))), None)
    recipe = Recipe(["inherit cargo"], is_live=True, unpack=["cargo_live_src_unpack"])
    if "package" not in manifest:
        members = strings(table(manifest, "workspace").get("members"))
        mains = (
            p for m in members if not m.startswith("/") for p in facts.top.glob(f"{m}/src/main.rs")
        )
        paths = sorted(str(main.parents[1].relative_to(facts.top)) for main in mains)
        lines = [
            f"\tcargo_src_install --path {p}\n" for p in paths if re.fullmatch(r"\w[\w./-]*", p)
        ]
        recipe.blocks += [f"src_install() {{\n{''.join(lines)}}}"] * bool(lines)
        has_program = bool(lines)
    else:
        has_program = "bin" in manifest or any(
            (facts.top / "src" / n).exists() for n in ("main.rs", "bin")
        )
    if not has_program:
        facts.doubts.append("it seems to have no program, and cargo installs no libraries")
    wrapping = set(re.findall(r'name = "([\w-]+)-sys"', facts.text("Cargo.lock")))
    if wrappers := sorted(wrapping - _NOT_LIBRARIES):
        recipe.comments.append(f"Its crates may need these libraries: {', '.join(wrappers)}")
    if table(manifest, "dependencies"):
        facts.doubts.append(_OTHERS_LICENCES.format("crates"))
    return recipe


def go(facts: Facts) -> Recipe:
    module = first(r'(?m)^module\s+"?([^\s"]+)', text := facts.text("go.mod"))
    path = re.sub(r"/v\d+$", "", module)
    facts.name = path.rpartition("/")[2]
    facts.homepage = f"https://{path}" if re.match(r"[\w-]+\.[\w.-]+/", path) else ""
    sources = (file for file in facts.top.glob("*.go") if not file.name.endswith("_test.go"))
    is_program = any(re.search(r"(?m)^package main\b", facts.text(file)) for file in sources)
    packages = ["."] * is_program + ["./cmd/..."] * (facts.top / "cmd").is_dir()
    if not packages:
        facts.doubts.append("it has no program at its top or in cmd, so all that it has are built")
    if "require" in text:
        facts.doubts.append(_OTHERS_LICENCES.format("modules"))
    wanted = " ".join(packages) or "./..."
    return Recipe(
        ["inherit go-module"],
        is_live=True,
        unpack=["[[ -d ${S}/vendor ]] || go-module_live_vendor", "go-module_src_unpack"],
        blocks=[
            f'src_compile() {{\n\tego build -o "${{T}}/programs/" {wanted}\n}}',
            "src_test() {\n\tego test ./...\n}",
            'src_install() {\n\tdobin "${T}"/programs/*\n\teinstalldocs\n}',
        ],
    )
