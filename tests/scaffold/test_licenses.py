from pathlib import Path

import pytest

from dotgentoo.scaffold.gathering import gather
from dotgentoo.scaffold.licenses import of_project
from dotgentoo.scaffold.tree import Tree
from tests.support.site import write

MIT = "Permission is hereby granted, free of charge, to any person obtaining a copy\n"
GPL = Path("/usr/share/common-licenses/GPL-3").read_text()
NOTICE = (
    "{0} under the terms of the GNU {1}General Public License as published by\n"
    "{0} the Free Software Foundation; either version 3 of the License, or\n"
    "{0} (at your option) any later version.\n"
)
DEP5 = """Format: https://www.debian.org/doc/packaging-manuals/copyright-format/1.0/

Files: *
Copyright: The authors
License: {}

Files: debian/*
License: GPL-2+

Files: p/absent.c
 p/pack.?
License: LGPL-3.0+

License: Ours
 Boost Software License
"""


@pytest.mark.parametrize(
    ("files", "expected", "doubt"),
    [
        ({"copyright": DEP5.format("Expat"), "debian/rules": ""}, "MIT", ""),
        ({"copyright": DEP5.format("MIT"), "src/p/pack.c": ""}, "MIT LGPL-3+", "gives LGPL-3+"),
        ({"debian/copyright": DEP5.format("Ours")}, "Boost-1.0", ""),
        (
            {"COPYING": DEP5.format("GPL-2+ or Expat, and BSD-3-clause").replace("\n", "\r\n")},
            "|| ( GPL-2+ MIT ) BSD",
            "",
        ),
        ({"copyright": DEP5.format("Secret")}, "", "'Secret' is not known"),
        (
            {"LICENSE": "Attribution-NonCommercial-ShareAlike 4.0 International"},
            "CC-BY-NC-SA-4.0",
            "",
        ),
        (
            {"LICENSE": GPL, "a.f": NOTICE.format("c", ""), "b.f90": NOTICE.format("!", "")},
            "GPL-3+",
            "",
        ),
        ({"LICENSE": GPL, "a.c": NOTICE.format("//", "Affero ")}, "GPL-3 AGPL-3+", "most of the"),
        ({"LICENSE": MIT, "a.c": NOTICE.format("//", ""), "b.c": ""}, "MIT", "a.c names GPL-3+"),
        ({"COPYING": GPL, "COPYRIGHT": NOTICE.format("", "")}, "GPL-3+", ""),
        (
            {"LICENSE": f"It is dual-licensed.\n{MIT}\nBoost Software License"},
            "|| ( MIT Boost-1.0 )",
            "",
        ),
        (
            {
                "LICENSE-MIT": MIT,
                "LICENSE-BOOST": "Boost Software License",
                "README": "Licensed under either",
            },
            "|| ( MIT Boost-1.0 )",
            "guess from README",
        ),
        ({"LICENSES/MIT.txt": MIT, "LICENSES/CC-BY-4.0.txt": ""}, "CC-BY-4.0 MIT", ""),
        ({"LICENSE": f"{MIT} for non-commercial\npurposes"}, "MIT", "speaks of 'non-commercial"),
        ({"LICENSE": "! It is under the Apache 2.0 Open Source License."}, "Apache-2.0", ""),
        ({"LICENSE": "Ask us first."}, "", "not those of a known licence"),
    ],
)
def test_licences(examine, files, expected, doubt):
    facts, _ = examine({"Makefile": ""} | files)
    assert facts.license == expected
    assert doubt in "\n".join(facts.doubts) if doubt else not facts.doubts


def test_a_part_of_a_checkout_has_the_checkouts_licence(tmp_path):
    write(tmp_path, {".git/HEAD": "", "LICENSE": MIT, "c/Makefile": ""})
    assert gather(tmp_path / "c", None, Tree(None))[0].license == "MIT"


def test_all_parts_count_if_all_files_are_installed(examine):
    facts, _ = examine({"Makefile": "", "LICENSE": MIT, "model/LICENSE": "Boost Software License"})
    facts.is_installed_whole = True
    assert (facts.license, of_project(facts)) == ("MIT", "MIT Boost-1.0")
