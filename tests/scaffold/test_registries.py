import pytest

MAIN = "// A tool.\npackage main\n"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('rust-version = "1.80"', ['RUST_MIN_VER="1.80.0"']),
        ('edition = "2024"\nrust-version = "1.9"', ['RUST_MIN_VER="1.85.0"']),
        # The eclass refuses a version below its own least.
        ('rust-version = "1.60"', []),
        ('# rust-version = "1.80"', []),
    ],
)
def test_the_least_rust(examine, line, expected):
    facts, recipe = examine({"Cargo.toml": f"[package]\n{line}", "src/main.rs": ""})
    assert recipe.head == [*expected, "inherit cargo"]
    assert ("only older versions" in "".join(facts.doubts)) == ("2024" in line)


def test_every_member_of_a_cargo_workspace(examine):
    files = {
        "Cargo.toml": '[package]\nlicense = "MIT"\n[dependencies]\nby-path = { path = "helper" }\n'
        '[workspace]\nmembers = ["crates/*", "xtask"]\nexclude = ["crates/old"]\n'
        '[workspace.package]\nrust-version = "1.82"',
        "crates/a b/Cargo.toml": '[package]\nrust-version.workspace = true\nlicense = "Zlib"\n[[bin]]',
        "crates/gated/Cargo.toml": '[package]\n[[bin]]\nrequired-features = ["gui"]',
        "crates/library/Cargo.toml": '[package]\n[dependencies]\nopenssl-sys = "1"',
    }
    for path in ("helper", "xtask", "crates/old"):
        files |= {f"{path}/Cargo.toml": "[package]", f"{path}/src/bin/p.rs": ""}
    facts, recipe = examine(files | {"src/main.rs": ""})
    paths = [line.partition("--path ")[2] for line in recipe.blocks[0].splitlines()[1:-1]]
    assert paths == [".", "'crates/a b'", "helper"]
    assert (recipe.head[0], facts.license) == ('RUST_MIN_VER="1.82.0"', "MIT ZLIB")
    assert recipe.dependencies["DEPEND"] == ["dev-libs/openssl:="]
    assert "the programs in xtask are not installed" in facts.doubts


def test_the_least_go_and_a_program_in_any_directory(examine):
    files = {"go.mod": "module example.org/p\n// go 1.30\ngo 1.22.0 // why\ntoolchain go1.25.1\n"}
    files |= {
        "p/main.go": MAIN,
        "examples/a/main.go": MAIN,
        "a.go": "/*\npackage main\n*/\npackage p",
    }
    files["gen/gen.go"] = f"//go:build ignore\n{MAIN}"
    files["z/z.go"] = 'package z\n// #cgo LDFLAGS: -lz\n// #cgo darwin LDFLAGS: -lpng\nimport "C"\n'
    _, recipe = examine(files)
    assert recipe.dependencies["BDEPEND"] == [">=dev-lang/go-1.22"]
    assert recipe.dependencies["DEPEND"] == ["sys-libs/zlib:="]
    assert recipe.blocks[0].endswith('/" ./p\n}')


def test_every_member_of_a_go_workspace(examine):
    files = {"go.work": "go 1.22\nuse (\n\t.\n\t./a\n\t// ./b\n)\n", "go.mod": "module p\n"}
    for path in ("a", "b"):
        files |= {f"{path}/go.mod": "go 1.24.11\n", f"{path}/main.go": MAIN}
    facts, recipe = examine(files | {"main.go": MAIN})
    assert recipe.blocks[0].endswith('/" . ./a\n}') and "ego work vendor" in recipe.unpack[0]
    assert recipe.dependencies == {"BDEPEND": [">=dev-lang/go-1.24.11"]}
    assert "only older versions" in facts.doubts[0]
