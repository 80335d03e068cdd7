"""The exports of a root against `tar cJf`, which is how gebuilder makes a tarball."""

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
        server.run(first, "docker_image")
        oci, stage4 = (
            measure([DOTGENTOO, "server", second, command], cwd=server.top)
            for command in ("docker_image", "stage4_image")
        )
        (image,) = server.top.glob("roots/*/stage4_images/*")
        peer = measure(["tar", "cJf", top / "peer.tar.xz", "."], cwd=image.parents[1] / "root")
        assert oci.status == stage4.status == peer.status == 0
        print(
            f"seconds: OCI {oci.seconds:.1f}, stage4 {stage4.seconds:.1f}, tar {peer.seconds:.1f}"
        )
        print(
            f"size of the stage4 / tar's: {image.stat().st_size / (top / 'peer.tar.xz').stat().st_size:.2f}"
        )
        report(
            "tar cJf / a second project's OCI export", peer.seconds / oci.seconds, 10, at_least=True
        )
        report("tar cJf / stage4", peer.seconds / stage4.seconds, 3, at_least=True)


if __name__ == "__main__":
    main()
