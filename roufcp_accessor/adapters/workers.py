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

# Work is counted in values under the default measure. A core does about a million a second.

#: A block is spread over workers from so much work on. Less is done before they have started.
WORTH_SPREADING = 400_000
#: Each worker gets at least so much work, so that starting it pays.
_SMALLEST_PIECE = 100_000
#: A task has at most about so much work. Each task costs as much again as 50,000 values do.
_PIECE = 500_000

#: These verbs return the changes.
SEARCHES = ("detect", "summary")
#: These verbs return other arrays, which are computed from a fit.
FITS = ("fitted", "decompose", "segments", "membership", "posterior", "coefficients", *QUESTIONS)


class Fit(NamedTuple):
    """The array that one of the ``FITS`` returned, and the ``SUMMARY`` records of its search."""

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
    """Return ``engine.<verb>(block, timeline, settings, **kwargs)``, in parallel if that pays.

    The verbs in ``FITS`` return a ``Fit``.
    """
    count = len(block)
    work = block.size * _cost(settings)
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
    """Run the engine in this thread. This is a plain function, so dask can send it to a worker."""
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
    """Return roughly how many times as much a value costs as under the default measure."""
    if callable(settings.measure):
        return 200
    return 1 if settings.measure in ("ttest", "meandiff", "precomputed") else 5


def _workers(scheduler: Callable[..., Any]) -> int:
    """Return how many tasks the scheduler runs at once."""
    import dask.local
    import dask.system

    if (client := _client_of(scheduler)) is not None:
        return max(sum(client.nthreads().values()), 1)
    if scheduler is dask.local.get_sync:
        return 1
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


def _scheduler() -> Callable[..., Any]:
    """Return the ``get`` function of the active client or configured scheduler, or of threads."""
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
    """Return the ``distributed`` client that a ``get`` function belongs to, or None."""
    client = getattr(scheduler, "__self__", None)
    return client if hasattr(client, "submit") else None


def _may_be_in_a_pool() -> bool:
    """Return whether this code may itself be running in the user's pool of threads or processes.

    Such a pool must not be used: it may be full of tasks that wait for this one, or lost in a fork.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    return not in_main_thread or multiprocessing.parent_process() is not None


def _on_new_threads(graph: dict[Any, Any], keys: list[Any], **hooks: Any) -> Any:
    """Run dask's threaded scheduler on a new pool, since its own hangs in a forked process."""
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
    """Return whether this is a task on a cluster, where waiting for others could deadlock."""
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
    """Return the results of the tasks, run on a ``distributed`` client."""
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
    """Return the results of the tasks, run on one of dask's local schedulers."""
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
