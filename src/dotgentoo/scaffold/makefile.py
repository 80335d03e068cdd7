"""The ebuild of a project that has only a Makefile."""

import re

from .facts import Facts, Recipe
from .libraries import Need, add_needs, modules_in

_PREFIX_NAMES = ["PREFIX", "prefix"]
_INSTALL_PROGRAMS = """\
	# No install target was found that could be sent to the image.
	local file
	for file in * bin/* build/*; do
		if [[ -f ${file} && -x ${file} && ! -e ${DOTGENTOO_PACKAGE_ROOT}/${file} ]]; then
			dobin "${file}"
		fi
	done
	[[ -d ${ED}/usr/bin ]] || die "make built no program; say in src_install what to install"\
"""


def _make_phases(makefile: str) -> list[str]:
    has_target = re.search(r"(?m)^(?:[^\s:=#]+ +)*install(?: [^:=]*)?:(?!=)|^-?include ", makefile)
    named = [name for name in _PREFIX_NAMES if re.search(rf"\b{name}\b", makefile)]
    has_parts = re.search(r"(?m)^-?include |\$[({]MAKE[)}]", makefile)
    prefixes = _PREFIX_NAMES if has_parts else named
    # Programs have the path of their data compiled in.
    final = [f'{name}="${{EPREFIX}}/usr"' for name in prefixes]
    phases = [f"src_compile() {{\n\temake {' '.join(final)}\n}}"] if final else []
    if has_target and "DESTDIR" in makefile:
        install = " ".join(['\temake DESTDIR="${D}"', *final, "install"])
    elif has_target and named:
        settings = " ".join(f'{name}="${{ED}}/usr"' for name in prefixes)
        install = f"\temake {settings} install"
    else:
        # Such a target, if there is one, would write to the live system.
        install = _INSTALL_PROGRAMS
    return [*phases, f"src_install() {{\n{install}\n\teinstalldocs\n}}"]


def recipe(facts: Facts) -> Recipe:
    text = facts.text(facts.build_file)
    result = Recipe(blocks=_make_phases(text))
    needs: list[Need] = []
    depth = 0
    for line in re.sub(r"(?m)#.*", "", text).split("\n"):
        depth += bool(re.match(r"\s*ifn?(eq|def)\b", line)) - bool(re.match(r"\s*endif\b", line))
        for asked in re.findall(r"(?:pkg-config|PKG_?CONFIG[)}])((?: +[\w.+-]+)+)", line):
            needs += modules_in(
                re.sub(r" --?[\w-]+", "", asked), depth == 0 and "--exists" not in asked
            )
    add_needs(facts, result, needs)
    return result
