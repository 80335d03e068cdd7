"""A stage4 against tar with the same xz, and a second project's container against the first's."""

import tempfile
from pathlib import Path

from tests.support.server import Server
from tests.support.site import copy_example
from tests.support.stage import debian_stage, gentoo_over_rsync

from .measure import DOTGENTOO, measure, report, use_private_home


def main():
    with tempfile.TemporaryDirectory() as scratch:
        use_private_home(top := Path(scratch))
        server, first, second = Server(top / "server"), copy_example(top), copy_example(top / "2")
        (second / ".gentoo/package.mask").write_text("t/other\n")
        with gentoo_over_rsync(top) as step:
            server.scripts(step)
            server.run("stemgentoo", "initialize", "--stage", debian_stage() / "stage.tar.xz")
        for project in (first, second):
            server.run(project, "initialize", "--install")
        alone, oci, stage4 = (
            measure([DOTGENTOO, "server", project, command], cwd=server.top)
            for project, command in (
                (first, "docker_image"),
                (second, "docker_image"),
                (second, "stage4_image"),
            )
        )
        (image,) = server.top.glob("roots/*/stage4_images/*")
        tar = ["tar", "--create", "--use-compress-program=xz -2 -T0", "--file", top / "peer.tar.xz"]
        peer = measure([*tar, "."], cwd=image.parents[1] / "root")
        assert alone.status == oci.status == stage4.status == peer.status == 0
        print(f"a container: {alone.seconds:.1f} s for the first, {oci.seconds:.1f} s for the next")
        report("second / first", oci.seconds / alone.seconds, 0.2)
        print(f"a stage4: {stage4.seconds:.1f} s, tar {peer.seconds:.1f} s")
        report("stage4 / tar", stage4.seconds / peer.seconds, 1.25)


if __name__ == "__main__":
    main()
