from argparse import Namespace

from ..locations import absolute
from ..store.store import Store
from ..system.export import replacing_config
from ..system.tools import prepare_root
from .common import system_of


def run(options: Namespace) -> int:
    output = absolute(options.output).resolve()
    with replacing_config(output), system_of(options, output) as system:
        prepare_root(system)
        print(system.config_dir)
        if any(origin.key for origin in system.origins.values()):
            Store().add_root(output / "dotgentoo/repositories.json")
    return 0
