import sys
from argparse import Namespace

from .common import project_of
from .console import print_json


def run(options: Namespace) -> int:
    project = project_of(options)
    if options.format == "json":
        stream = {"stream": project.id_stream.decode(errors="replace")} if options.stream else {}
        print_json({"id": project.id, **stream})
    elif options.stream:
        sys.stdout.buffer.write(project.id_stream)
    else:
        print(project.id)
    return 0
