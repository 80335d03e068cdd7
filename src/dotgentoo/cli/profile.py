from argparse import Namespace

from ..store import profiles
from ..store.searchpaths import entered, shell_lines
from ..store.store import Store
from .console import notify, print_lines
from .foreground import run_in_foreground, users_shell


def run(options: Namespace) -> int:
    with Store(notify=notify) as store:
        if options.action == "make":
            artifacts = list(profiles.artifacts_of(store, options.artifacts))
            print(
                profiles.make(
                    store, options.path, artifacts, links=not options.no_artifact_symlinks
                )
            )
            return 0
        profile = profiles.locate(store, options.profile)
        if options.action == "rollback":
            notify(f"{profile} is at generation {profiles.rollback(store, profile)}")
            return 0
        variables = profiles.variables_of(profile)
        if options.action == "env":
            print_lines(shell_lines(profile, variables))
            return 0
        return run_in_foreground(options.rest or users_shell(), entered(profile, variables))
