"""Installs a wheel into an image, or first builds one from the current directory.

Usage: install_wheel.py WHEEL_OR_DIRECTORY SITE_PACKAGES SCRIPTS USR [OMITTED...]

It needs only the standard library, so that no package has to be built before the first wheel.
"""

import configparser
import importlib
import os
import platform
import re
import shutil
import sys
import zipfile

SCRIPT = """\
#!{python}
import sys
from {module} import {first}
if __name__ == "__main__":
    sys.exit({function}())
"""
OLD_TAGS = {"manylinux1": (2, 5), "manylinux2010": (2, 12), "manylinux2014": (2, 17)}
PYTHON = "python{}.{}".format(*sys.version_info)


def build(directory):
    """Call the backend as PEP 517 says, with the packages that are installed."""
    sys.path[:1] = os.environ["WHEEL_BACKEND_PATH"].split()
    module, _, attributes = os.environ["WHEEL_BACKEND"].partition(":")
    backend = importlib.import_module(module)
    for name in filter(None, attributes.split(".")):
        backend = getattr(backend, name)
    del sys.argv[1:]
    return os.path.join(directory, backend.build_wheel(directory))


def runs_here(tag):
    """Tell whether a platform tag fits this machine's processor and libc."""
    if tag == "any" or not tag.endswith(platform.machine()):
        return tag == "any"
    libc, version = platform.libc_ver()
    kind, *numbers = tag.split("_")
    if not kind.startswith("manylinux"):
        return kind == "linux" or libc != "glibc"
    least = OLD_TAGS.get(kind) or tuple(map(int, numbers[:2]))
    return libc == "glibc" and tuple(map(int, version.split(".")[:2])) >= least


def place_of(name):
    """Return the kind of directory that a member goes to, and its path there."""
    parts = [part for part in name.split("/") if part != "."]
    if ".." in parts or not parts[0]:
        sys.exit(f"the wheel has a file outside itself: {name!r}")
    if not parts[0].endswith(".data") or len(parts) < 3:
        return "site", "/".join(parts)
    kind, path = parts[1], "/".join(parts[2:])
    if kind == "headers":
        return "usr", f"include/{PYTHON}/{parts[0].partition('-')[0]}/{path}"
    if kind == "data":
        in_site = re.match(r"lib/python[\d.]+/site-packages/(.*)", path)
        return ("site", in_site[1]) if in_site else ("usr", path)
    return "bin" if kind == "scripts" else "site", path


def entry_points(text):
    """Yield the name and the content of each script that entry_points.txt asks for."""
    parser = configparser.ConfigParser(delimiters="=", interpolation=None, strict=False)
    parser.optionxform = str
    parser.read_string(re.sub(r"(?m)^[ \t]+", "", text))
    for group in filter(parser.has_section, ("console_scripts", "gui_scripts")):
        for name, value in parser[group].items():
            found = re.fullmatch(r"([\w.]+)\s*:\s*((\w+)[\w.]*)\s*(\[.*\])?", value)
            if not found or "/" in name:
                sys.exit(f"the wheel has an invalid entry point: {name!r}")
            names = {"module": found[1], "function": found[2], "first": found[3]}
            yield name, SCRIPT.format(python=sys.executable, **names).encode()


def install(wheel, tops, omitted):
    def create(kind, name, is_executable):
        path = os.devnull if f"{kind}/{name}" in omitted else os.path.join(tops[kind], name)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        mode = 0o755 if is_executable else 0o644
        return open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb")

    for member in wheel.infolist():
        if member.is_dir() or "__pycache__" in member.filename.split("/"):
            continue
        kind, name = place_of(member.filename)
        is_executable = kind == "bin" or member.external_attr >> 16 & 0o100
        with wheel.open(member) as source, create(kind, name, is_executable) as target:
            if kind == "bin" and source.peek(8).startswith(b"#!python"):
                source.readline()
                target.write(f"#!{sys.executable}\n".encode())
            shutil.copyfileobj(source, target)
        if re.fullmatch(r"[^/]*\.dist-info/entry_points\.txt", member.filename):
            for script, content in entry_points(wheel.read(member).decode("utf-8-sig")):
                with create("bin", script, True) as target:
                    target.write(content)


def main(path, site, scripts, usr, *omitted):
    if os.path.isdir(path):
        path = build(path)
    elif not any(map(runs_here, path[: -len(".whl")].rpartition("-")[2].split("."))):
        sys.exit(
            f"{os.path.basename(path)} is for another processor or libc;"
            " run 'dotgentoo add --missing' on this machine"
        )
    with zipfile.ZipFile(path) as wheel:
        install(wheel, {"site": site, "bin": scripts, "usr": usr}, set(omitted))


if __name__ == "__main__":
    main(*sys.argv[1:])
