from argparse import Namespace

from ..store.searchpaths import entered
from ..store.store import Store
from .build import built
from .console import notify
from .foreground import run_in_foreground, users_shell


def run(options: Namespace) -> int:
    with Store(notify=notify) as store:
        path = built(store, options)
        environment = entered(path, {"DOTGENTOO_ARTIFACT": str(path)})
        return run_in_foreground(options.rest or users_shell(), environment)
