from argparse import Namespace

from ..store.store import Store
from ..system.export import replacing_config
from ..system.stock_tools import prepare_for_stock_tools
from ..util.locations import absolute
from .common import open_for, project_of


def run(options: Namespace) -> int:
    output = absolute(options.output).resolve()
    with (
        replacing_config(output),
        open_for(project_of(options), options, output, run_ebuild=False) as system,
    ):
        prepare_for_stock_tools(system)
        print(system.config_dir)
        if any(origin.key for origin in system.origins.values()):
            Store().add_root(output / "dotgentoo/repositories.json")
    return 0
