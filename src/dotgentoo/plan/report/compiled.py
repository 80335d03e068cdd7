"""Says why a plan compiles a package that there are binary packages of."""

from collections.abc import Iterator
from typing import NamedTuple

from ...config.packages import Source
from ...system.binaries import Binaries
from ..bindings import unmet_at_run_time
from ..model import Plan
from .chains import shorten


class Compiled(NamedTuple):
    cpv: str
    reason: str


def _reason(binaries: Binaries, plan: Plan, package: Source, use: frozenset[str]) -> str | None:
    if fitting := binaries.with_flags(package, use):
        if (unmet := unmet_at_run_time(fitting[0], plan.state)) is None:
            return "the binary package does not say which sub-slots it was built against"
        if not unmet:
            return "the binary package was built before the change that this build is for"
        return f"the binary package needs {shorten(', '.join(map(str, unmet)))}"
    wanted = use & package.iuse
    own = (binary.use & (binary.iuse | package.iuse) for binary in binaries.of(package))
    if (flags := min(own, key=lambda flags: len(flags ^ wanted), default=None)) is not None:
        words = (flag if flag in flags else f"-{flag}" for flag in sorted(flags ^ wanted))
        return f"the nearest binary package has the flags {shorten(' '.join(words))}"
    return binaries.why_none_of(package)


def why_compiled(binaries: Binaries, plan: Plan) -> Iterator[Compiled]:
    for step in plan.steps:
        package, use = step.build
        if step.binary or step.temporary or step.build == plan.target:
            continue
        if isinstance(package, Source) and (reason := _reason(binaries, plan, package, use)):
            yield Compiled(step.cpv, reason)
