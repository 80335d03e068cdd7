"""The ebuild of a project that has only a Makefile."""

import re

from . import submodules
from .facts import Facts, Recipe
from .libraries import add_needs
from .make_reader import MakeReader, lines_of
from .survey import surveyed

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
_WITH_DIRECTORIES = """\
	# The install target expects its directories to exist.
	dodir /usr/{{bin,include,lib,share/man/man1}}
{}
	find "${{ED}}" -mindepth 1 -type d -empty -delete || die\
"""


def _make_phases(makefile: str, install_commands: str) -> list[str]:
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
    makes_directories = re.search(r"mkdir|MKDIR|\s-\w*[dD]\b", install_commands)
    if install != _INSTALL_PROGRAMS and install_commands and not makes_directories:
        install = _WITH_DIRECTORIES.format(install)
    return [*phases, f"src_install() {{\n{install}\n\teinstalldocs\n}}"]


def recipe(facts: Facts) -> Recipe:
    survey = surveyed(MakeReader, facts)
    text = "\n".join(lines_of(facts.text(facts.build_file)))
    result = Recipe(blocks=_make_phases(text, "\n".join(survey.install_commands)))
    add_needs(facts, result, survey.needs)
    submodules.add_check(facts, result)
    return result
