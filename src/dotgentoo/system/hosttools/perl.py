"""The host's Perl, with the modules that come with it."""

import re

from ...util.locations import shipped
from .probing import Prober
from .tool import Files, HostTool

#: Gentoo has a virtual for each part of Perl that is also released by itself.
VIRTUALS = "virtual/perl-"
#: Those that are not named after a module.
_MAIN_MODULES = {
    "IO-Compress": "IO-Compress-Base",
    "Scalar-List-Utils": "List-Util",
    "Text-Tabs+Wrap": "Text-Wrap",
    "libnet": "Net-FTP",
    "podlators": "Pod-Man",
}
_DESCRIBE = r"""
use Config; use Module::CoreList; use version;
print "@Config{qw(installvendorarch installvendorlib)}\n";
my $core = Module::CoreList->find_version($]);
for (keys %$core) {
    print s/::/-/gr, " ", eval { version->parse($core->{$_})->normal } // "v0", "\n";
}
"""


def _described(prober: Prober, program: str) -> list[str]:
    return (prober.ask(program, ["-e", _DESCRIBE]) or "").splitlines()


def prefix_files(prober: Prober, program: str) -> Files | None:
    """None for a Perl without its standard library, such as Debian's perl-base alone."""
    if not (lines := _described(prober, program)):
        return None
    # Modules that the prefix installs are outside the host's @INC.
    paths = [f"@EPREFIX@{path}" for path in lines[0].split() if re.fullmatch(r"[\w/.+-]+", path)]
    script = (shipped("data") / "prefix/perl").read_text().replace("@MODULES@", ":".join(paths))
    return {"usr/bin/perl": script.replace("@PERL@", program.replace("'", "'\\''"))}


def core_module(prober: Prober, perl: HostTool, key: str) -> list[HostTool]:
    """The repository's virtuals know only its own Perls, and would have one of those built."""
    name = key.removeprefix(VIRTUALS)
    start = f"{_MAIN_MODULES.get(name, name)} v"
    lines = _described(prober, str(perl.origin)) if perl.origin else []
    versions = [line.removeprefix(start) for line in lines if line.startswith(start)]
    return [HostTool(key, version, origin=perl.origin) for version in versions]
