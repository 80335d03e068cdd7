"""What pkgcore's commands need in order to work in a root other than ``/``, and for any user.

These patch pkgcore, so they belong in a process of its own: see ``launcher``.
"""

import os
from typing import Any


def own_all_files() -> None:
    """pkgcore gives files to portage or root. Its modules copy these numbers as they load."""
    from pkgcore import os_data

    if os.getuid() != 0:
        os_data.portage_uid = os_data.root_uid = os.getuid()
        os_data.portage_gid = os_data.root_gid = os.getgid()


def unmerge_below_root() -> None:
    """pkgcore looks for a package's files in ``/`` before it adds the root, and so finds none."""
    from pkgcore.merge.engine import MergeEngine
    from snakeoil.currying import post_curry

    stock = MergeEngine.uninstall.__func__

    def uninstall(cls: type, *args: Any, **kwargs: Any) -> Any:
        engine = stock(cls, *args, **kwargs)
        if engine.offset != "/":
            sources = engine.cset_sources
            contents = post_curry(engine.get_pkg_contents, engine.old)
            sources["raw_old_cset"] = post_curry(engine.generate_offset_cset, contents)
            sources["old_cset"] = engine.get_uninstall_livefs_intersect
        return engine

    MergeEngine.uninstall = classmethod(uninstall)


def answer_queries_from_root() -> None:
    """``has_version`` dies unless the root is ``/``. All that a plan builds is in the one root."""
    from pkgcore.ebuild import ebd_ipc

    stock = ebd_ipc._QueryCmd.parse_args

    def parse_args(self: Any, *args: Any) -> Any:
        try:
            return stock(self, *args)
        except ebd_ipc.IpcCommandError as error:
            if "prefix support" not in error.msg:
                raise
            return self.opts

    ebd_ipc._QueryCmd.parse_args = parse_args


def fail_when_an_ebuild_dies() -> None:
    """snakeoil prints the message of ``die``, and then exits with 0."""
    from snakeoil.cli.tool import Tool

    stock = Tool.handle_exec_exception

    def handle_exec_exception(self: Any, error: Exception) -> None:
        try:
            stock(self, error)
        except SystemExit as leaving:
            raise SystemExit(leaving.code or 1) from None

    Tool.handle_exec_exception = handle_exec_exception


def apply_all() -> None:
    own_all_files()
    unmerge_below_root()
    answer_queries_from_root()
    fail_when_an_ebuild_dies()
