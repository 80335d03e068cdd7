"""A generated system, for running the benchmarks where there is no Gentoo tree."""

import random
import sys

from tests.support.site import Site, write


def make_system(top, count=1500):
    chance = random.Random(0)
    site = Site(top / "site")
    for number in range(count):

        def dependency(number=number):
            first, second = (f"media-libs/p{int(number * chance.random() ** 2)}" for _ in range(2))
            return chance.choice(
                [first, first, f"x? ( {first} )", f"{first}[y]", f"|| ( {first} {second} )"]
            )

        needs = " ".join(dependency() for _ in range(min(number, chance.randrange(6))))
        for version in (1, 2):
            site.add(f"media-libs/p{number}-{version}", IUSE="x +y", DEPEND=needs, RDEPEND=needs)
    write(site.repo.path, {"profiles/categories": "media-libs\n"})
    write(site.top, {"var/lib/portage/world": "", "var/db/pkg/.keep": "", "var/tmp/.keep": ""})
    (site.top / "repo").symlink_to(site.repo.path)
    (site.top / "share").symlink_to(f"{sys.prefix}/share")
    return site.top
