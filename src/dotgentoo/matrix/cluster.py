"""Runs jobs on Dask. Directories travel by their store keys, and only to workers that lack them."""

import io
import tarfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..store.extraction import extract
from ..store.sources import Sources
from ..store.store import Store
from ..util.errors import InputError, SyncError
from .job import Job, run_here

_CHUNK = 2**24
_TAGS = ("transient",)
_RETRIES = 2


def _pack(sources: Sources, key: str) -> list[bytes]:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as tar:
        tar.add(sources.checkout(key), ".")
    packed.seek(0)
    return list(iter(lambda: packed.read(_CHUNK), b""))


def _receive(sources: Sources, key: str, chunks: Sequence[bytes]) -> None:
    with sources.store.scratch() as scratch:
        extract("targz", io.BytesIO(b"".join(chunks)), scratch / "tree", any_links=True)
        if sources.fetch(str(scratch / "tree"), tags=_TAGS) != key:
            raise SyncError(f"{key} was damaged on its way", remedy="run it again")


def _as_it_is(chunk: bytes) -> bytes:
    """As a task's result, a chunk can be had again after its worker is lost."""
    return chunk


def _work(fields: list[Any], sent: Mapping[str, Sequence[bytes]]) -> tuple[str | None, list[Any]]:
    """On a worker. The result's key and content; or None, and the keys that it lacks."""
    job = Job(*fields)
    with Store() as store, store.scratch() as scratch:
        sources = Sources(store)
        for key, chunks in sent.items():
            if not sources.has(key):
                _receive(sources, key, chunks)
        if lacking := [key for key in job.places.values() if not sources.has(key)]:
            return None, lacking
        places = {name: str(sources.checkout(key)) for name, key in job.places.items()}
        run_here(job._replace(places=places), scratch / "result")
        key = sources.fetch(str(scratch / "result"), tags=_TAGS)
        return key, _pack(sources, key)


def run_on_cluster(
    jobs: Sequence[Job], address: str, sources: Sources
) -> Iterator[tuple[int, Path | str]]:
    """Each job's number with its directory, or with why it has none, as they finish."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        remedy = "install dotgentoo's extra: pip install '.[dask]'"
        raise InputError("--scheduler needs Dask distributed", remedy=remedy) from None
    keys = {path: sources.fetch(path, tags=_TAGS) for path in jobs[0].places.values()}
    chunks: dict[str, list[Any]] = {}
    running: dict[Any, tuple[int, list[str]]] = {}
    try:
        client: Any = Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        remedy = "start dask scheduler; for tls://, name the certificates in ~/.config/dask"
        raise InputError(f"cannot use {address}: {error}", remedy=remedy) from None

    def submit(number: int, lacking: list[str]) -> Any:
        for key in set(lacking) - chunks.keys():
            chunks[key] = client.map(_as_it_is, _pack(sources, key))
        job = jobs[number]._replace(places={n: keys[p] for n, p in jobs[number].places.items()})
        sent = {key: chunks[key] for key in lacking}
        future = client.submit(_work, list(job), sent, pure=False, retries=_RETRIES)
        running[future] = number, lacking
        return future

    with client:
        if not client.nthreads():
            sources.store.notify(f"waiting for a worker of {address}")
        finished: Any = as_completed([submit(n, []) for n in range(len(jobs))], loop=client.loop)  # type: ignore[no-untyped-call]
        for future in finished:
            number, sent = running.pop(future)
            try:
                key, content = future.result()
            except Exception as error:  # Whatever a worker has raised, or the loss of too many.
                yield number, f"{type(error).__name__}: {error}"
                continue
            if key is None:
                finished.add(submit(number, [*sent, *content]))
            else:
                _receive(sources, key, content)
                yield number, sources.checkout(key)
