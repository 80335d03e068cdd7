"""Brings the generated parts of the manual, the man pages and data/desc up to date: `make doc`.

A generated part lies between `<!-- generated: NAME -->` and `<!-- end -->`.
"""

import re
import textwrap
from pathlib import Path

from pkgcore.ebuild.eclass import EclassDoc

from dotgentoo import __version__
from dotgentoo.cli.parser import build_parser
from dotgentoo.config.linalg_table import KINDS, flag_descriptions, implementations
from dotgentoo.lint.selection import all_kinds

DOC = Path(__file__).parent
MAN_PAGES = {
    "man/dotgentoo.1": ("commands.md", "install a project from its .gentoo directory"),
    "man/dotgentoo.5": ("format.md", "the .gentoo directory"),
}


def _spelling(action):
    value = (
        "\\|".join(action.choices)
        if action.choices
        else (action.metavar or action.dest.upper()).replace("|", "\\|")
    )
    if not action.option_strings:
        return value
    return ", ".join(action.option_strings) + ("" if action.nargs == 0 else f" {value}")


def _commands(parser, path=()):
    """Each command that can be run, with its parser."""
    groups = [action for action in parser._actions if isinstance(action.choices, dict)]
    if not groups:
        yield " ".join(path), parser
    for group in groups:
        for name, command in group.choices.items():
            yield from _commands(command, (*path, name))


def commands():
    lines = ["| command | job |", "| --- | --- |"]
    for name, parser in _commands(build_parser()):
        words = [name]
        for action in parser._actions:
            if not action.option_strings or action.required:
                spelled = _spelling(action) + "..." * (action.nargs in ("*", "+"))
                words.append(f"[{spelled}]" if action.nargs in ("?", "*") else spelled)
        words += re.findall("After the options: (.*)", parser.epilog)
        lines.append(f"| `{' '.join(words)}` | {parser.description} |")
    return lines


def options():
    users = {}
    for name, parser in _commands(build_parser()):
        for action in parser._actions:
            if action.option_strings and action.dest not in ("help", "debug"):
                users.setdefault((_spelling(action), action.help), []).append(name)
    rows = [
        f"| `{option}` | {', '.join(names)} | {text} |" for (option, text), names in users.items()
    ]
    return ["| option | commands | meaning |", "| --- | --- | --- |", *rows]


def _eclass_text(text):
    """pkgcore gives reStructuredText, in which a code block is indented below "::"."""
    code = re.compile(r"^::\n\n((?:(?:  .*)?\n)+)", re.MULTILINE)
    fenced = code.sub(lambda m: f"```sh\n{textwrap.dedent(m[1]).strip()}\n```\n\n", text + "\n")
    return fenced.strip().replace("<implementation>", "*implementation*")


def eclasses():
    lines = []
    for path in sorted((DOC.parent / "eclass").glob("*.eclass")):
        eclass = EclassDoc(str(path))
        lines += [f"## {eclass.name}", f"{eclass.blurb}.", _eclass_text(eclass.description)]
        lines += [_eclass_text(eclass.example)] if eclass.example else []
        for item in (item for item in (*eclass.variables, *eclass.functions) if not item.internal):
            marks = {"pre_inherit": "set before `inherit`", "output_variable": "read-only"}
            notes = "".join(
                f" ({note})" for key, note in marks.items() if getattr(item, key, False)
            )
            usage = f" {item.usage}" if getattr(item, "usage", None) else ""
            lines += [f"### `{item.name}{usage}`{notes}", _eclass_text(item.description)]
    return ["\n\n".join(lines)]


def linalg_table():
    rows = [f"| {r.name} | {r.package} | {', '.join(r.gives).upper()} |" for r in implementations()]
    return ["| name | package | gives |", "| --- | --- | --- |", *rows]


def checks():
    rows = ["| finding | severity | needs | meaning |", "| --- | --- | --- | --- |"]
    for name, kind in sorted(all_kinds().items()):
        needs = "ebuilds sourced" if kind.sources_ebuilds else "files"
        summary = " ".join(kind.manual().partition("\n\n")[0].split())
        rows.append(
            f"| `{name}` | {kind.severity} | {needs} | {summary}{' Fixable.' * kind.fixable} |"
        )
    return rows


PARTS = {
    "checks": checks,
    "commands": commands,
    "options": options,
    "eclasses": eclasses,
    "implementations": linalg_table,
}


def with_generated_parts(text):
    def part(found):
        return "\n".join([f"<!-- generated: {found[1]} -->", *PARTS[found[1]](), "<!-- end -->"])

    return re.sub(r"<!-- generated: ([\w-]+) -->.*?<!-- end -->", part, text, flags=re.DOTALL)


def _roff(text, markup=True):
    text = text.replace("\\|", "|").replace("\\", "\\e").replace("-", "\\-")
    if markup:
        text = re.sub(r"\[([^][]+)\]\(([^)]+)\)", r"\1 (doc/\2)", text)
        text = re.sub(r"`([^`]+)`|\*\*(\w[^*]*)\*\*", lambda m: f"\\fB{m[1] or m[2]}\\fR", text)
    return "\\&" + text if text.startswith((".", "'")) else text


def man_page(markdown, section, summary):
    out = [f'.TH DOTGENTOO {section} "" "dotgentoo {__version__}"', ".SH NAME"]
    out += [f"dotgentoo \\- {summary}", ".SH DESCRIPTION"]
    body = re.sub(r"<!--.*?-->\n", "", markdown).partition("\n")[2]
    for block in re.findall(r"```.*?```|(?:^\S.*?(?:\n\n|\Z))", body, re.DOTALL | re.MULTILINE):
        lines = block.strip().splitlines()
        if block.startswith("```"):
            out += [".IP", ".EX", *(_roff(line, False) for line in lines[1:-1]), ".EE"]
        elif block.startswith("#"):
            level, _, title = lines[0].partition(" ")
            out.append(f".SH {_roff(title.upper())}" if level == "##" else f".SS {_roff(title)}")
        elif block.startswith("|"):
            for row in lines[2:]:
                term, *middle, meaning = (c.strip() for c in re.split(r"(?<!\\)\|", row)[1:-1])
                out += [".TP", _roff(term), _roff("".join(f"({m}) " for m in middle) + meaning)]
        else:
            out += [] if out[-1].startswith(".S") or re.match(r"-|\d\.", block) else [".PP"]
            for line in lines:
                if item := re.match(r"(-|\d\.) ", line):
                    out.append(".IP \\(bu 3" if item[1] == "-" else f".IP {item[1]} 3")
                out.append(_roff(line[item.end() if item else 0 :].strip()))
    return "\n".join(out) + "\n"


def expected_files():
    files = {path: with_generated_parts(path.read_text()) for path in DOC.glob("*.md")}
    for name, (source, summary) in MAN_PAGES.items():
        files[DOC / name] = man_page(files[DOC / source], name[-1], summary)
    return files | {DOC.parent / f"data/desc/{k}.desc": flag_descriptions(k) for k in KINDS}


if __name__ == "__main__":
    for path, text in expected_files().items():
        path.write_text(text)
