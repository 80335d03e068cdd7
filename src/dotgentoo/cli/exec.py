from argparse import Namespace

from ..system.stock_tools import exec_environment, prepare_for_stock_tools
from .common import system_of
from .foreground import run_in_foreground


def run(options: Namespace) -> int:
    with system_of(options) as system:
        prepare_for_stock_tools(system)
        return run_in_foreground(options.rest, exec_environment(system))
