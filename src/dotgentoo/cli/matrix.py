from argparse import Namespace

from ..matrix.combinations import chosen_rows
from ..matrix.runner import Matrix
from ..store.sources import Sources
from ..store.store import Store
from ..system.needs import require_place
from ..util.errors import InputError, NoPlanError
from ..util.locations import absolute
from .common import accepted_kinds, keyring_of, system_of
from .console import notify, paint, print_json


def run(options: Namespace) -> int:
    if options.in_stage:
        require_place("stage")
    with Store(notify=notify) as store, system_of(options) as system:
        named = options.flags.replace(",", " ").split()
        rows = chosen_rows(
            system,
            list(dict.fromkeys(named)),
            in_pairs=options.pairwise,
            size=options.sample,
            seed=options.seed,
        )
        if not rows:
            raise NoPlanError(
                "REQUIRED_USE allows no combination", remedy="name more --flags, or set --use"
            )
        if options.in_stage and (options.scheduler or not options.output):
            remedy = "pass --output PKGDIR, and leave out --scheduler"
            raise InputError(
                "a stage has no PKGDIR, and does not travel to a cluster", remedy=remedy
            )
        pkgdir = absolute(options.output) if options.output else system.root / "var/cache/binpkgs"
        use, accept = " ".join(options.use), accepted_kinds(options)
        matrix = Matrix(
            system,
            pkgdir,
            Sources(store),
            use,
            accept,
            options.test,
            options.backend,
            prefix=bool(options.prefix),
            caches=[url if "://" in url else str(absolute(url)) for url in options.cache],
            keyring=keyring_of(options),
        )
        found = {}
        for result in matrix.run(rows, options.jobs, options.scheduler):
            found[result.use] = result
            notify(f">>> ({len(found)} of {len(rows)}) {' '.join(result.use)}: {result.status}")
    results = [found[row] for row in rows]
    if options.format == "json":
        print_json(
            [
                {"use": r.use, "status": r.status, "package": r.package, "log": r.log}
                for r in results
            ]
        )
    else:
        for result in results:
            flags = " ".join(flag.rjust(len(flag.lstrip("-")) + 1) for flag in result.use)
            status = paint(f"{result.status:7}", "green" if result.package else "red")
            print(f"{flags}  {status}  {result.log}")
        notify(f"the packages are in {pkgdir}")
    return 0 if all(result.package for result in results) else 1
