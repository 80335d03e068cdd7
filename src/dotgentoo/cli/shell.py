from argparse import Namespace

from ..store.searchpaths import entered
from ..store.store import Store
from .build import built
from .common import project_of
from .console import notify
from .foreground import run_in_foreground, users_shell


def run(options: Namespace) -> int:
    project = project_of(options)
    if options.in_stage:
        from ..build.stages import layers_of
        from ..build.visiting import parse_bind, visit

        binds = [parse_bind(text) for text in options.bind]
    with Store(notify=notify) as store:
        path = built(store, project, options)
        if options.in_stage:
            layers = layers_of(store, path.name)
            return run_in_foreground(
                *visit(layers, store.root / "locks", project.root, binds, options.rest)
            )
        environment = entered(path, {"DOTGENTOO_ARTIFACT": str(path)})
        return run_in_foreground(options.rest or users_shell(), environment)
