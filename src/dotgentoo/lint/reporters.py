"""Findings as text, JSON, SARIF, GitHub annotations or JUnit XML."""

import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeAlias
from urllib.parse import quote

from lxml import etree

from ..util.version import __version__
from .findings import Finding, Result

#: The results of each directory.
Report: TypeAlias = Mapping[Path, list[Result]]
# Neither a terminal nor XML should get these from a file's name or content.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def shown(path: Path) -> str:
    """Relative to the working directory, if it is below it."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _printable(text: str) -> str:
    return _CONTROL.sub("\ufffd", text)


def _results(report: Report) -> list[Result]:
    return [result for results in report.values() for result in results]


def _where(result: Result) -> str:
    return shown(result.path) + (f":{result.line}" if result.line else "")


def as_text(report: Report) -> str:
    return "".join(
        _printable(f"{_where(r)}: {r.severity}: {r.name}: {r.message}\n  remedy: {r.remedy}\n")
        for r in _results(report)
    )


def as_json(report: Report) -> str:
    rows = [
        {
            "name": r.name,
            "severity": r.severity,
            "path": shown(r.path),
            "line": r.line,
            "message": r.message,
            "remedy": r.remedy,
        }
        for r in _results(report)
    ]
    return json.dumps(rows, indent=2) + "\n"


def as_sarif(report: Report) -> str:
    results = _results(report)

    def rule(name: str) -> dict[str, object]:
        text = Finding.kinds[name].manual() if name in Finding.kinds else f"pkgcheck's {name}"
        return {"id": name, "shortDescription": {"text": text.partition("\n")[0]}}

    def entry(result: Result) -> dict[str, object]:
        path = Path(shown(result.path))
        uri = path.as_uri() if path.is_absolute() else quote(os.fsencode(path))
        region = {"region": {"startLine": result.line}} if result.line else {}
        return {
            "ruleId": result.name,
            "level": "note" if result.severity == "info" else result.severity,
            "message": {"text": f"{result.message}\nRemedy: {result.remedy}"},
            "locations": [{"physicalLocation": {"artifactLocation": {"uri": uri}, **region}}],
        }

    rules = [rule(name) for name in sorted({result.name for result in results})]
    driver = {"name": "dotgentoo", "version": __version__, "rules": rules}
    run = {"tool": {"driver": driver}, "results": [entry(result) for result in results]}
    schema = "https://json.schemastore.org/sarif-2.1.0.json"
    return json.dumps({"$schema": schema, "version": "2.1.0", "runs": [run]}, indent=2) + "\n"


def as_github(report: Report) -> str:
    def escaped(text: str, more: str = "") -> str:
        return re.sub(f"[%\r\n{more}]", lambda found: f"%{ord(found[0]):02X}", _printable(text))

    lines = []
    for result in _results(report):
        level = "notice" if result.severity == "info" else result.severity
        line = f",line={result.line}" if result.line else ""
        where = f"file={escaped(shown(result.path), ':,')}{line},title={result.name}"
        lines.append(f"::{level} {where}::{escaped(result.message + chr(10) + result.remedy)}\n")
    return "".join(lines)


def as_junit(report: Report) -> str:
    """A test for each finding, which fails if that is an error; one for a clean directory."""
    suites = etree.Element("testsuites")
    for directory, results in report.items():
        failures = sum(result.severity == "error" for result in results)
        counts = {"tests": str(len(results) or 1), "failures": str(failures), "errors": "0"}
        name = _printable(shown(directory))
        suite = etree.SubElement(suites, "testsuite", name=name, **counts)
        if not results:
            etree.SubElement(suite, "testcase", classname=name, name="lint")
        for result in results:
            place = _printable(_where(result))
            case = etree.SubElement(suite, "testcase", classname=place, name=result.name)
            text = _printable(f"{result.message}\nRemedy: {result.remedy}")
            if result.severity == "error":
                summary = text.partition("\n")[0]
                etree.SubElement(case, "failure", type=result.name, message=summary).text = text
            else:
                etree.SubElement(case, "system-out").text = f"{result.severity}: {text}"
    document: str = etree.tostring(suites, encoding="unicode", pretty_print=True)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{document}'


REPORTERS: dict[str, Callable[[Report], str]] = {
    "text": as_text,
    "json": as_json,
    "sarif": as_sarif,
    "github": as_github,
    "junit": as_junit,
}
