"""Prints, as JSON, the metadata that one package manager finds for some ebuilds.

``python -m dotgentoo.testing.dump MANAGER CPV...``, in the environment of ``dotgentoo exec``.
"""

import json
import os
import sys
from pathlib import Path

KEYS = """
    BDEPEND DEFINED_PHASES DEPEND DESCRIPTION EAPI HOMEPAGE IDEPEND IUSE KEYWORDS LICENSE PDEPEND
    PROPERTIES RDEPEND REQUIRED_USE RESTRICT SLOT SRC_URI
""".split()


def _from_portage(cpv: str) -> list[str]:
    import portage

    try:
        return list(portage.db[portage.root]["porttree"].dbapi.aux_get(cpv, KEYS))
    except KeyError:
        sys.exit(f"Portage cannot read {cpv}")


def _from_pkgcore(cpv: str) -> list[str]:
    from pkgcore.ebuild.cpv import VersionedCPV

    from ..compat.launcher import configured_repositories
    from ..repos.catalog import Catalog

    repositories = configured_repositories(Path(os.environ["DOTGENTOO_CONFIG"]))
    for source in Catalog(repositories).versions(VersionedCPV(cpv).key):
        if source.cpvstr == cpv:
            if source.broken:
                sys.exit(source.broken)
            return [source.get(key) for key in KEYS]
    sys.exit(f"pkgcore cannot find {cpv}")


def main() -> None:
    manager, *cpvs = sys.argv[1:]
    read = _from_portage if manager == "portage" else _from_pkgcore
    found = {cpv: zip(KEYS, read(cpv), strict=True) for cpv in cpvs}
    print(json.dumps({cpv: {k: " ".join(v.split()) for k, v in found[cpv]} for cpv in cpvs}))


if __name__ == "__main__":
    main()
