import sys
from argparse import Namespace
from pathlib import Path

from ..format.reader import find_directory
from ..repos.groups import groups_in, repository_at
from ..util.locations import absolute
from .common import keyring_of
from .console import notify


def _check(repository: Path, options: Namespace) -> int:
    from ..lint.groups import RefusedGroup, include_findings
    from ..lint.reporters import REPORTERS
    from ..lint.stability import confirmed, unstable_eclasses

    findings = list(dict.fromkeys(include_findings(repository, keyring_of(options))))
    if options.no_exec or any(isinstance(finding, RefusedGroup) for finding in findings):
        notify("skipped the check that sources eclasses")
    else:
        findings = [*confirmed(findings), *unstable_eclasses(repository)]
    results = sorted((f.result() for f in findings), key=lambda r: (r.path, r.line or 0, r.name))
    sys.stdout.write(REPORTERS[options.format]({repository: results}))
    if not results:
        notify("no findings")
    return int(any(result.severity == "error" for result in results))


def run(options: Namespace) -> int:
    here = absolute(options.repository or ".")
    named = (
        options.repository or (here / "include/eclass").exists() or (here / "include/elib").exists()
    )
    repository = repository_at(here if named else find_directory(None))
    if options.action == "check":
        return _check(repository, options)
    if options.action == "manifest":
        from ..repos.manifests import write_manifest

        for group in groups_in(repository):
            manifest, sign = group / "Manifest", options.sign or bool(options.key)
            signed = manifest.is_file() and manifest.read_bytes().startswith(b"-----BEGIN PGP")
            if write_manifest(group, sign=sign, key=options.key):
                print(manifest)
                if signed and not sign:
                    notify(f"warning: {group} has changed, and is no longer signed; pass --sign")
    else:
        from ..include.export import export

        export(repository, absolute(options.output), keyring_of(options), notify)
        notify(f"wrote {absolute(options.output)}")
    return 0
