"""Make the fits of a plan: take what the cache has, and spread the rest over workers."""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace

import numpy as np
from joblib import effective_n_jobs

from scbridge._utils.checks import check_integer
from scbridge._utils.limits import check_fits
from scbridge._utils.types import Bools, Ints
from scbridge.engine.cache.store import Cache
from scbridge.engine.chunk import Job
from scbridge.engine.dask.cluster import Cluster
from scbridge.engine.execution import Execution
from scbridge.engine.fits import Fits
from scbridge.engine.local import fit_locally, is_isolated
from scbridge.engine.plan import Plan
from scbridge.engine.reminder import CacheReminder
from scbridge.errors import ScbridgeWarning
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.capabilities import capabilities
from scbridge.plugin_api.origin import Origin
from scbridge.plugin_api.resolve import ResolvedFitter
from scbridge.render.progress import track
from scbridge.study import Panel

# A plan is cut into at least this many chunks, so that workers share it and progress shows.
_FEWEST_CHUNKS = 8


def run_fits(
    panel: Panel,
    resolved: ResolvedFitter,
    plan: Plan,
    execution: Execution,
    *,
    title: str,
    details: bool = False,
) -> Fits:
    """Make every fit of a plan, and record those that fail.

    The chunks depend on the plan and the fitter alone, so the number of workers cannot change a
    result. Weights are kept only with `details`: a tournament's would fill the memory.
    """
    check_fits(len(plan), title)
    workers, cluster = count_workers(execution.n_jobs), cluster_of(execution)
    seconds, state = Origin.of(resolved.fitter).seconds, execution.state
    if execution.is_kept:
        state.forget_changed(resolved)
    fits, missing = Fits.blank(len(plan), panel), np.ones(len(plan), dtype=np.bool_)
    with ExitStack() as stack:
        cache = None
        if execution.cache is not None:
            cache = stack.enter_context(closing(Cache(panel, resolved, plan, execution, details)))
            for rows, part in cache.found():
                fits.place(rows, part)
                missing[rows] = False

        job = Job(
            panel, resolved.fitter, details if cache is None else cache.keeps_details, seconds
        )
        size = min(resolved.capabilities.largest_chunk, math.ceil(len(plan) / _FEWEST_CHUNKS))
        cuts = _cut(missing, max(1, size))
        chunks = ((rows, plan[rows]) for rows in cuts)
        if cluster is not None and cuts:
            parts = cluster.fit(job, state.software(resolved), chunks, is_isolated(resolved, state))
        else:
            parts = fit_locally(job, resolved, state, chunks, min(workers, len(cuts)))
        stack.enter_context(_cancelling(resolved.fitter))
        stack.enter_context(closing(parts))
        cached = len(plan) - int(missing.sum())
        title = f"{title} with {resolved.name}"
        advance = stack.enter_context(track(title, len(plan), execution.progress, cached))
        reminder = CacheReminder(execution, len(cuts))
        for rows, part in parts:
            if cache is not None:
                cache.keep(rows, part)
            fits.place(rows, part if details else replace(part, details={}))
            advance(len(part))
            reminder.advance()
    fits.sort()
    return fits


@contextmanager
def _cancelling(fitter: Fitter) -> Iterator[None]:
    """Stop any fit that is still going, if the run ends early."""
    try:
        yield
    except BaseException:
        # A failure to cancel must not hide why the run ended.
        with suppress(Exception):
            capabilities(fitter).cancel()
        raise


def count_workers(n_jobs: int | None) -> int:
    """Check `n_jobs`, and return the number of workers that it stands for."""
    if n_jobs is None:
        return 1
    jobs = check_integer(n_jobs, "The number of jobs", "a whole number, or -1 for all cores", bool)
    return 1 if jobs == 1 else int(effective_n_jobs(jobs))


def cluster_of(execution: Execution) -> Cluster | None:
    """Return the call's cluster, if it has one."""
    if execution.client is None:
        return None
    if execution.n_jobs not in (None, 1, -1) and execution.state.first_time("jobs"):
        warnings.warn(
            "The number of jobs has no effect on a cluster: all of its workers are used.",
            ScbridgeWarning,
            stacklevel=2,
        )
    return execution.state.once(Cluster, execution.client)


def _cut(missing: Bools, size: int) -> list[Ints]:
    """Return the missing rows of each chunk, so that a resumed run makes the very same batches."""
    rows = np.flatnonzero(missing)
    return np.split(rows, np.flatnonzero(np.diff(rows // size)) + 1) if rows.size else []
