"""A project that is built in the stand-in stage."""

from .site import cli, write
from .stage import add_newer_libc, debian_stage

#: Installs the project's files into /usr/share/project.
INSTALL = 'src_install() { insinto /usr/share/${PN}; doins "${DOTGENTOO_PACKAGE_ROOT}"/data; }'


def in_stage(site):
    """Gives a function that runs a command on the site's project, with the stage's own settings."""
    write(site.project, {"data": "shared data\n", ".gitignore": "out*\n"})
    site.ebuild(INSTALL)
    add_newer_libc(site.repo)
    stage = ["--stage", debian_stage() / "stage.tar.xz", f"--repo=gentoo={site.repo.path}"]

    def run(command, *arguments, cwd=site.project, **options):
        return cli(command, *stage, *arguments, cwd=cwd, **options)

    run.options = stage
    return run
