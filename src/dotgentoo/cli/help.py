"""What --help says beyond the options: the commands by task, and an example for each."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Mapping

TASKS = {
    "Run a project": ("doctor", "sync", "plan", "install", "shell"),
    "Package a project": ("init", "add", "remove", "lint", "show", "id", "include"),
    "Repeat and share builds": ("lock", "build", "store", "profile"),
    "Make images and binary packages": ("server", "matrix", "ebin"),
    "Use other tools": ("exec", "config", "audit", "completion"),
}
#: For each command: what an example does, and its arguments.
EXAMPLES = {
    "doctor": ("See whether this machine can work in a stage", "--place stage"),
    "sync": ("Fetch and verify the Gentoo repository", "--gentoo"),
    "plan": ("Find out why the project needs a package", "--why dev-libs/openssl"),
    "install": ("Install the project into a directory of your own", "--prefix ~/stack"),
    "shell": (
        "Build what has changed, and run one of the project's programs",
        "-- analyse data.csv",
    ),
    "init": ("Package the project in the current directory", "--category sci-misc"),
    "add": ("Add what requirements.txt lists, without compiling any of it", "--missing --wheels"),
    "remove": ("Remove a dependency, and the ebuilds that were generated for it", "nibabel"),
    "lint": ("Mend what can be mended, and report the rest", "--fix"),
    "show": ("See what dotgentoo reads from a project", "~/my-project"),
    "id": ("See which bytes the ID is made from", "--stream"),
    "include": ("Check the groups of the nearest project", "check"),
    "include check": ("Check an overlay without running any of it", "~/overlay --no-exec"),
    "include manifest": ("Record and sign the groups after an edit", "--sign"),
    "include export": ("Write an overlay for users of Portage alone", "--output ../overlay"),
    "lock": ("Pin the repositories to the day of the checkout's last commit", "--date commit"),
    "build": ("Build, and take what a cache has", "--cache /srv/cache --keyring lab.gpg"),
    "store": ("See what is no longer needed", "gc --dry-run"),
    "store fetch": ("Add a tag of a git repository", "https://example.org/tool.git v1.0"),
    "store unpack": ("Unpack what fetch has added", '"$key" src'),
    "store build": ("Build a spec, and keep it under a tag", "spec.json --tag paper"),
    "store resolve": ("Print where the project's build is", '"$(dotgentoo build)"'),
    "store host": ("Let specs use the host's make", "make"),
    "store prefix": ("In a build script, gather the dependencies", '"$TMPDIR/prefix"'),
    "store push": ("Publish the project's builds", '/srv/cache "$(dotgentoo build)"'),
    "store gc": ("Remove untagged items that have not been used for a month", "--keep default=30"),
    "profile": ("Enter the store profile that is called work", "shell work"),
    "profile make": ("Make a store profile of the project's build", '~/work "$(dotgentoo build)"'),
    "profile env": ("Print the settings of the store profile that is called work", "work"),
    "profile shell": ("Run one program in a store profile", "work -- analyse data.csv"),
    "profile rollback": ("Undo the last switch", "work"),
    "server": ("Make a Gentoo system that has the project", "~/my-project initialize --install"),
    "matrix": ("Build and test all four combinations of two flags", "--flags gui,mpi --test"),
    "ebin": ("Find the builds that are nearest to your flags", "match"),
    "ebin generate": (
        "Publish a directory of binary packages",
        "../packages --output ../site --mirror-url https://example.org/mirror",
    ),
    "ebin match": ("Find the build that is nearest to your flags", "sci-misc/solver"),
    "exec": ("Ask emerge for its own plan", "-- emerge --pretend app-misc/hello"),
    "config": ("Write the configuration into a directory", "--output /tmp/hello-config"),
    "audit": ("Examine a Python environment", "~/venv"),
    "completion": ("Print the script for bash", "bash"),
}


def add_example(parser: ArgumentParser, after_options: str = "") -> None:
    purpose, arguments = EXAMPLES[parser.prog.partition(" ")[2]]
    meaning = "go to the package manager" if "ARGUMENT" in after_options else "are what to run"
    rest = f"After the options: {after_options}\nThe words after -- {meaning}.\n\n"
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = (
        f"{rest if after_options else ''}example:\n  # {purpose}.\n  {parser.prog} {arguments}"
    )


def commands_by_task(summaries: Mapping[str, str]) -> str:
    groups = (
        "\n".join([f"{task}:", *(f"  {name:12}{summaries[name]}" for name in names)])
        for task, names in TASKS.items()
    )
    return "\n\n".join(groups)
