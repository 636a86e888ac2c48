"""Runs a benchmark's cases in several processes."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

Case = TypeVar("Case")
Result = TypeVar("Result")


def run_all(run: Callable[[Case], Result], cases: Iterable[Case], jobs: int) -> Iterator[Result]:
    """The results, in the order of the cases."""
    if jobs == 1:
        yield from map(run, cases)
        return
    # ROS's threads do not survive a fork.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(run, cases)
