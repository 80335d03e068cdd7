from argparse import Namespace

from ..dependencies.removing import remove_dependencies
from .add import report, sources_of
from .common import project_of
from .console import notify


def run(options: Namespace) -> int:
    report(remove_dependencies(project_of(options), options.names, sources_of(options), notify))
    return 0
