"""Run the engine on a block in memory, over dask's workers when the block is large."""

from __future__ import annotations

import math
import multiprocessing
import sys
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.contract import QUESTIONS, Found, Settings, Timeline
from .overall import described
from .progress import Progress

# Work is counted in points under the default measure, of which a core does some 1e6 a second.
WORTH_SPREADING = 400_000
_SMALLEST_PIECE = 100_000
_PIECE = 500_000  # each has its own rounds of the search, which cost as much as 50,000 points

#: The verbs that give the changes, and those that give other arrays from a fit.
SEARCHES = ("detect", "summary")
FITS = ("fitted", "decompose", "segments", "membership", "posterior", "coefficients", *QUESTIONS)


class Fit(NamedTuple):
    """What one of the ``FITS`` gave, and the ``SUMMARY`` records of the search behind it."""

    values: NDArray[Any]
    summary: NDArray[np.void]


def run(
    verb: str,
    block: NDArray[Any],
    timeline: Timeline,
    settings: Settings,
    *,
    progress: bool | str = "auto",
    **kwargs: Any,
) -> Any:
    """Return ``engine.<verb>(block, timeline, settings, **kwargs)``, however it is computed.

    The ``FITS`` give a ``Fit``.
    """
    count, work = len(block), block.size * _cost(settings)
    with Progress(count, progress) as bar:
        if count < 2 or work < WORTH_SPREADING or "found" in kwargs or _on_a_worker():
            result = call(verb, block, timeline, settings, **kwargs)
            if progress != "auto":
                bar.advance(count)
            return result

        scheduler = _scheduler()
        workers = min(_workers(scheduler), work // _SMALLEST_PIECE)
        step = math.ceil(count / (workers * math.ceil(work / (workers * _PIECE))))
        slices = [slice(start, start + step) for start in range(0, count, step)]
        tasks = [
            partial(call, verb, block[rows], timeline.take(rows), settings, **kwargs)
            for rows in slices
        ]
        sizes = [len(block[rows]) for rows in slices]

        if (client := _client_of(scheduler)) is not None:
            parts = _on_cluster(client, tasks, sizes, bar)
        else:
            parts = _on_this_machine(scheduler, tasks, sizes, bar)
    return _join(verb, parts, step)


def call(
    verb: str, block: NDArray[Any], timeline: Timeline, settings: Settings, **kwargs: Any
) -> Any:
    """Run the engine in this thread. A plain function, so that dask can send it to a worker."""
    from ..core import engine

    if verb == "summary":
        return described(engine.summary(block, timeline, settings), block, timeline, settings)
    if verb == "posterior":
        return Fit(*engine.posterior(block, timeline, settings))
    if verb in QUESTIONS:
        return Fit(*engine.answer(verb, block, timeline, settings)[:2])
    if verb not in FITS:
        return getattr(engine, verb)(block, timeline, settings, **kwargs)
    found = kwargs.get("found") or engine.detect(block, timeline, settings)
    return Fit(getattr(engine, verb)(block, timeline, settings, found), found.summary)


def _cost(settings: Settings) -> int:
    """Roughly what a point costs, in points under the default measure."""
    if callable(settings.measure):
        return 200
    return 1 if settings.measure in ("ttest", "meandiff", "precomputed") else 5


def _workers(scheduler: Callable[..., Any]) -> int:
    """How many tasks it runs at once."""
    import dask.local
    import dask.system

    if (client := _client_of(scheduler)) is not None:
        return max(sum(client.nthreads().values()), 1)
    if scheduler is dask.local.get_sync:
        return 1
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


def _scheduler() -> Callable[..., Any]:
    """The ``get`` function of the active client or the configured scheduler, or of threads."""
    import dask.base
    import dask.local
    import dask.threaded

    # Asking dask imports distributed, which is slow; there can be no client until it is imported.
    named = dask.config.get("scheduler", None)
    chosen = ("distributed" in sys.modules or named) and dask.base.get_scheduler()
    scheduler = chosen or dask.threaded.get
    if _client_of(scheduler) is not None:
        return scheduler
    if dask.config.get("pool", None) is not None or isinstance(named, Executor):
        return dask.local.get_sync if _may_be_in_a_pool() else scheduler
    return _on_new_threads if scheduler is dask.threaded.get else scheduler


def _client_of(scheduler: Callable[..., Any]) -> Any:
    client = getattr(scheduler, "__self__", None)
    return client if hasattr(client, "submit") else None


def _may_be_in_a_pool() -> bool:
    """If so, the user's pool may be full of tasks that wait for it, or lost in a fork."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    return not in_main_thread or multiprocessing.parent_process() is not None


def _on_new_threads(graph: dict[Any, Any], keys: list[Any], **hooks: Any) -> Any:
    """dask's threaded scheduler, but not on its lasting pool, which hangs a forked process."""
    import dask.threaded

    from ..core.kernels import stop_on

    stop = threading.Event()
    pool = ThreadPoolExecutor(_workers(_on_new_threads), initializer=stop_on, initargs=(stop,))
    try:
        results = dask.threaded.get(graph, keys, pool=pool, **hooks)
    except BaseException:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()
    return results


def _on_a_worker() -> bool:
    """Whether this is already a task on a cluster, where waiting for others could deadlock."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True


def _on_cluster(
    client: Any, tasks: list[partial[Any]], sizes: list[int], bar: Progress
) -> list[Any]:
    # The data travel inside the tasks: scattered data would be lost with a worker that dies.
    futures = [client.submit(task, key=f"roufcp-{uuid.uuid4().hex}") for task in tasks]
    try:
        parts = []
        for future, size in zip(futures, sizes, strict=True):
            parts.append(future.result())
            bar.advance(size)
        return parts
    finally:
        for future in futures:
            future.release()


def _on_this_machine(
    scheduler: Callable[..., Any], tasks: list[partial[Any]], sizes: list[int], bar: Progress
) -> list[Any]:
    name = f"roufcp-{uuid.uuid4().hex}"
    graph = {(name, number): (task,) for number, task in enumerate(tasks)}

    def finished(key: tuple[str, int], *details: object) -> None:
        bar.advance(sizes[key[1]])

    # dask's hooks are (start, start_state, pretask, posttask, finish).
    hooks = {"callbacks": [(None, None, None, finished, None)]} if bar.enabled else {}
    return list(scheduler(graph, list(graph), **hooks))


def _join(verb: str, parts: list[Any], step: int) -> Any:
    """Put together the results for consecutive pieces of ``step`` series."""
    if verb in SEARCHES:
        changes = np.concatenate([part.changes for part in parts])
        first_series = step * np.arange(len(parts))
        changes["series"] += np.repeat(first_series, [len(part.changes) for part in parts])
        return Found(np.concatenate([part.summary for part in parts]), changes)
    if verb not in FITS:
        return np.concatenate(parts)
    values = [part.values for part in parts]
    if verb == "membership":
        regimes = max(part.shape[-1] for part in values)
        # A regime that a series lacks has membership 0, or NaN if the series is unusable.
        values = [
            np.concatenate([part, *[part[..., :1] * 0] * (regimes - part.shape[-1])], axis=-1)
            for part in values
        ]
    return Fit(np.concatenate(values), np.concatenate([part.summary for part in parts]))
