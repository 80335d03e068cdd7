"""Runs ``emerge`` up to where it would resolve, and then forks it for each step of a plan.

The rest is stock emerge with ``--nodeps``, but for three things: a build waits for its turn to
merge, it may take files over from the packages that the client names, and it reports its phases
and messages. This runs under Portage's own Python, and imports only ``forkserver`` of ours.
"""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from inspect import signature
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import portage

from .forkserver import Channel, serve

#: What our code raises when Portage is not as it expects.
_MISFITS = (AttributeError, ImportError, LookupError, TypeError, ValueError)


def _require(owner: Any, name: str, *arguments: str, **named: None) -> None:
    """Raise unless Portage has a function that takes these arguments."""
    try:
        signature(getattr(owner, name)).bind(*arguments, **named)
    except TypeError as error:
        raise TypeError(f"{name}: {error}") from None


def _check_fit() -> None:
    """Raise unless Portage has all that no step can do without."""
    actions = import_module("_emerge.actions")
    _require(actions, "action_build", "config", spinner=None)
    # Otherwise emerge would go on, and merge the project.
    if "action_build" not in actions.run_action.__code__.co_names:
        raise LookupError("run_action does not call action_build")
    _require(_class("PackageMerge"), "_start", "self")
    _require(_class("EbuildPhase"), "_start", "self")
    _require(_class("Scheduler"), "_find_blockers_impl", "self", "package")
    _require(_class("Package"), "_eval_masks", "self")


def _wrap(owner: Any, name: str, replacement: Callable[..., Any]) -> None:
    stock = getattr(owner, name)
    setattr(owner, name, lambda *args, **kwargs: replacement(stock, *args, **kwargs))


def _class(name: str) -> Any:
    return getattr(import_module(f"_emerge.{name}"), name)


def _guarded(channel: Channel, function: Callable[..., Any]) -> Callable[..., Any]:
    """Have a misfit end the job at once, because Portage's event loop would hide it."""

    def guarded(*args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except _MISFITS as error:
            channel.report_unfit(error)
            os._exit(1)

    return guarded


def _adjust(settings: Any, variables: dict[str, str], features: list[str]) -> None:
    was_locked = settings.locked
    settings.unlock()
    # The client shows the messages, after the last build.
    systems = settings.get("PORTAGE_ELOG_SYSTEM", "").split()
    quieter = " ".join(name for name in systems if name.partition(":")[0] != "echo")
    for name, value in (variables | {"PORTAGE_ELOG_SYSTEM": quieter}).items():
        settings[name] = value
        settings.backup_changes(name)
    settings.regenerate()
    for word in features:
        (settings.features.discard if word[0] == "-" else settings.features.add)(word.lstrip("-"))
    if was_locked:
        settings.lock()


def _configure(config: Any, request: dict[str, Any]) -> None:
    for name in request["without"]:
        config.opts.pop(name, None)
    # Parts of emerge take --usepkgonly=n for a yes.
    for name in ("--usepkg", "--usepkgonly", "--getbinpkg", "--getbinpkgonly"):
        if config.opts.get(name) is False:
            del config.opts[name]
    config.opts.update(request["options"])
    config.args = [request["atom"]]
    # The list for --resume is the user's, and the project's repository will be gone.
    config.target_config.mtimedb.filename = None
    settings = config.target_config.settings
    for each in (settings, config.target_config.trees["porttree"].dbapi.doebuild_settings):
        _adjust(each, request["variables"], request["features"])
    if "PKGDIR" in request["variables"]:
        tree = portage.binarytree(pkgdir=settings["PKGDIR"], settings=settings)
        config.target_config.trees["bintree"] = tree
        if "--usepkgonly" in request["options"]:
            # The plan has judged it by its ebuild.
            _wrap(_class("Package"), "_eval_masks", lambda stock, self: False)
            tree.populate()


def _lines_of(entries: dict[str, list[tuple[str, Any]]]) -> Iterator[tuple[str, str]]:
    for phase in portage.const.EBUILD_PHASES:
        for kind, content in entries.get(phase, ()):
            for line in [content] if isinstance(content, str) else content:
                yield kind, line.rstrip("\n")


def _check_flags(package: Any, request: dict[str, Any]) -> None:
    """A binhost's index is not signed, so it may say other things than the package."""
    wanted = {flag for flag in request["variables"]["USE"].split() if flag[0] != "-"}
    if package.built and wanted != package.use.enabled & {*package.iuse.all, *wanted}:
        print(f"!!! {package.cpv} has other flags than its index says")
        sys.exit(1)


def _check_prefix(settings: Any) -> None:
    """Portage would adjust the paths, and damage programs if the new prefix is longer."""
    built_for = ""
    with suppress(FileNotFoundError):
        built_for = Path(settings["PORTAGE_BUILDDIR"], "build-info/EPREFIX").read_text().strip()
    if built_for != settings["EPREFIX"]:
        print(f"!!! {settings.mycpv} was built for {built_for or '/usr'}")
        sys.exit(1)


def _add_bashrc(settings: Any, path: str) -> None:
    """Have a phase source a file before the profile's, where it would count in every build key."""
    others = settings.get("PORTAGE_BASHRC_FILES", "").splitlines()
    settings["PORTAGE_BASHRC_FILES"] = "\n".join(dict.fromkeys([path, *others]))


def _skip_source_phases(stock: Any, executer: Any) -> Any:
    """Take the short cut that newer Portages have for packages without a source."""
    with suppress(*_MISFITS):
        settings = executer.settings
        names = settings.configdict["pkg"].get("A", "").split()
        # Portage would do this as it starts to unpack.
        import_module("_emerge.EbuildPhase")._prepare_fake_distdir(settings, names)
        return True
    return stock(executer)


class _Hooks:
    def __init__(self, request: dict[str, Any], channel: Channel) -> None:
        self._request = request
        self._channel = channel
        self._blocked: list[Any] = []
        self.last_phase: Any = None
        self.has_had_turn = False
        _wrap(_class("PackageMerge"), "_start", _guarded(channel, self._merge))
        _wrap(_class("EbuildPhase"), "_start", _guarded(channel, self._phase))
        _wrap(_class("Scheduler"), "_find_blockers_impl", lambda *_: self._blocked)
        if request["only_installs"]:
            with suppress(*_MISFITS):
                _wrap(_class("EbuildExecuter"), "_can_skip_source_phases", _skip_source_phases)
        portage.elog.add_listener(_guarded(channel, self._messages))

    def _merge(self, stock: Any, task: Any) -> None:
        options = task.merge.build_opts
        if not (options.fetchonly or options.buildpkgonly or options.pretend):
            _check_flags(task.merge.pkg, self._request)
            self.has_had_turn = True
            for cpv, slot_atom in self._channel.wait_for_turn()["blocked"]:
                self._blocked.append(
                    SimpleNamespace(cpv=cpv, slot_atom=portage.dep.Atom(slot_atom))
                )
        stock(task)

    def _phase(self, stock: Any, task: Any) -> None:
        is_clean = task.phase == "clean" and not os.path.lexists(task.settings["PORTAGE_BUILDDIR"])
        is_empty = self._request["only_installs"] and task.phase in ("preinst", "postinst")
        if (is_clean or is_empty) and hasattr(task, "_async_wait"):
            # Portage would start bash to find out that there is nothing to do.
            task.returncode = 0
            task._async_wait()
            return
        if task.phase == "setup" and "--usepkgonly" in self._request["options"]:
            _check_prefix(task.settings)
        if not task.phase.startswith("clean"):
            self.last_phase = task
            self._channel.send(event="phase", name=task.phase)
            _add_bashrc(task.settings, self._request["bashrc"])
        stock(task)

    def _messages(self, settings: Any, key: str, entries: Any, text: str) -> None:
        if lines := list(_lines_of(entries)):
            self._channel.send(event="messages", lines=lines)


def _run(
    action_build: Any, config: Any, spinner: Any, request: dict[str, Any], channel: Channel
) -> int:
    _configure(config, request)
    hooks = _Hooks(request, channel)
    status = int(action_build(config, spinner=spinner))
    if status and (last := hooks.last_phase):
        phase = last.phase if last.returncode else None
        channel.send(event="failed", environment=dict(last.settings.environ()), phase=phase)
    if status == 0 and request["must_merge"] and not hooks.has_had_turn:
        raise LookupError("emerge has ended without starting a PackageMerge")
    return status


def _preload() -> None:
    """Portage imports most of itself on first use, which would be once for each step."""
    for name in """
        _emerge.depgraph _emerge.Scheduler _emerge.chk_updated_cfg_files _emerge.resolver.output
        portage.dbapi._MergeProcess portage.dbapi._SyncfsProcess portage.dbapi.bintree
        portage.elog.mod_save_summary portage.package.ebuild.doebuild portage.package.ebuild.fetch
        portage.package.ebuild.digestcheck portage.package.ebuild.prepare_build_dirs
        portage.util.env_update portage.util._dyn_libs.LinkageMapELF portage.util.movefile
        portage.util.writeable_check portage.util.install_mask portage.xml.metadata
        portage.sync.modules.git.git portage.sync.modules.rsync.rsync portage.util._desktop_entry
        portage.util._dyn_libs.soname_deps portage.util.ExtractKernelVersion
    """.split():
        with suppress(ImportError):
            import_module(name)


def _serve_steps(action_build: Any, config: Any, spinner: Any = None) -> int:
    _preload()
    # Each step resolves one package, and then collects garbage.
    os.environ["PORTAGE_FORK_DEP_CALC"] = "0"
    gc.freeze()
    run = partial(_run, action_build, config, spinner)
    serve(lambda request, channel: _guarded(channel, run)(request, channel))
    # What emerge has to say after merging, such as of configuration files, is said once.
    print(end="\f", flush=True)
    with suppress(*_MISFITS):
        config.target_config.trees["vartree"].dbapi._pkgs_changed = True
    return 0


def _find_updated_config_files(stock: Any, root: str, protected: Any) -> Iterator[Any]:
    """Portage puts the root between apostrophes, so it gets a name that has none."""
    descriptor = os.open(root, os.O_PATH)
    plain = f"/proc/{os.getpid()}/fd/{descriptor}/" if "'" in root else root
    for place, files in stock(plain, protected):
        yield place.replace(plain, root, 1), files and [f.replace(plain, root, 1) for f in files]
    os.close(descriptor)


def main() -> None:
    """Raises before it serves if the patches do not fit."""
    # Portage up to 3.0.78 keeps Python 3.14's method, whose processes would lack the patches.
    multiprocessing.set_start_method("fork", force=True)
    portage._internal_caller = True
    portage._disable_legacy_globals()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    portage.process.sanitize_fds()
    _check_fit()
    _wrap(import_module("_emerge.actions"), "action_build", _serve_steps)
    with suppress(*_MISFITS):
        _wrap(portage.util, "find_updated_config_files", _find_updated_config_files)
    sys.argv[0] = "emerge"
    sys.exit(import_module("_emerge.main").emerge_main())
