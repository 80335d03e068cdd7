"""Graph algorithms that do not recurse, since chains of dependencies can be long."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def components(edges: Mapping[T, Sequence[T]]) -> Iterator[list[T]]:
    """Tarjan's strongly connected components, each after those that it has edges to."""
    index: dict[T, int] = {}
    low: dict[T, int] = {}
    open_nodes: list[T] = []
    for start in edges:
        if start in index:
            continue
        path = [(start, iter(edges[start]))]
        index[start] = low[start] = len(index)
        open_nodes.append(start)
        while path:
            node, rest = path[-1]
            for child in rest:
                if child not in index:
                    index[child] = low[child] = len(index)
                    open_nodes.append(child)
                    path.append((child, iter(edges[child])))
                    break
                if child in low:
                    low[node] = min(low[node], index[child])
            else:
                path.pop()
                if low[node] == index[node]:
                    component = [open_nodes.pop()]
                    while component[-1] != node:
                        component.append(open_nodes.pop())
                    for member in component:
                        del low[member]
                    yield component
                else:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])


def breadth_first(starts: Iterable[T], edges: Mapping[T, Iterable[T]]) -> dict[T, T | None]:
    """Each reachable node, with the node before it on a shortest path."""
    parents: dict[T, T | None] = dict.fromkeys(starts)
    queue = list(parents)
    for node in queue:
        for child in edges.get(node, ()):
            if child not in parents:
                parents[child] = node
                queue.append(child)
    return parents


def path_to(node: T, parents: Mapping[T, T | None]) -> list[T]:
    path = [node]
    while (parent := parents.get(path[-1])) is not None:
        path.append(parent)
    return path[::-1]
