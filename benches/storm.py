"""Times Storm on an exported product MDP, and prints one line of JSON: storm.py MODEL.drn

It runs as a process of its own, so that its peak memory is Storm's alone.
"""

import json
import multiprocessing
import os
import resource
import sys
import time
from multiprocessing.connection import Connection
from typing import Any

import stormpy

REPEATS = 3
OTHER_METHODS = [
    "VALUE_ITERATION",
    "POLICY_ITERATION",
    "OPTIMISTIC_VALUE_ITERATION",
    "INTERVAL_ITERATION",
    "SOUND_VALUE_ITERATION",
]


def check(model: Any, method: str | None, sender: Connection) -> None:
    """Sends the milliseconds, the value and the peak memory in MiB. Building the model is not timed."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Some methods warn on every iteration.
    environment = stormpy.Environment()
    if method:
        environment.solver().min_max().method = getattr(stormpy.environments.MinMaxMethod, method)
    (goal,) = stormpy.parse_properties('Pmax=? [F "done"]')
    began = time.perf_counter()
    result = stormpy.model_checking(model, goal, environment=environment)
    milliseconds = (time.perf_counter() - began) * 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    sender.send(
        {"method": method, "ms": milliseconds, "value": float(result[model.initial_states[0]]), "peak_mib": peak}
    )


def within(seconds: float | None, model: Any, method: str | None) -> dict[str, Any] | None:
    """Storm cannot be interrupted, so each method runs in a child that can be ended."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=check, args=(model, method, sender))
    child.start()
    sender.close()
    try:
        return dict(receiver.recv()) if receiver.poll(seconds) else None
    except EOFError:
        return None
    finally:
        child.kill()
        child.join()


def median_run(model: Any, method: str | None) -> dict[str, Any]:
    runs = [run for _ in range(REPEATS) if (run := within(None, model, method))]
    if len(runs) < REPEATS:
        sys.exit(f"Storm's {method or 'default'} method failed")
    return sorted(runs, key=lambda run: run["ms"])[REPEATS // 2]


def main() -> None:
    model = stormpy.build_model_from_drn[float](sys.argv[1])
    default = median_run(model, None)
    fastest, limit = None, 3 * default["ms"]
    for method in OTHER_METHODS:
        found = within(limit / 1e3 + 0.1, model, method)
        if found and found["ms"] < limit and abs(found["value"] - default["value"]) <= 1e-5:
            fastest, limit = found, found["ms"]
    if fastest:
        fastest = median_run(model, fastest["method"])
    print(json.dumps({"states": model.nr_states, "default": default, "other": fastest}))


if __name__ == "__main__":
    main()
