import os
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pytest

# NumPy reads this on import. The tests multiply small matrices, on which more threads only spin.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from chromium import chromium
from rig import Rig


def pytest_configure():
    # Each worker has its own domain. The nodes of one domain share Fast DDS's locks in shared memory, and a node that
    # a test kills may leave one held.
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    if worker:
        os.environ["ROS_DOMAIN_ID"] = str(30 + (int(os.environ["ROS_DOMAIN_ID"]) - 30 + 23 * worker) % 70)


def pytest_collection_modifyitems(items):
    """Orders a parallel run.

    Long tests go first, so that no worker is left running one alone at the end. Each file's tests are spread evenly
    over the run, so that those which sleep overlap with those which compute.
    """
    if "PYTEST_XDIST_WORKER" not in os.environ:
        return
    batches = defaultdict(list)
    for item in items:
        is_long = item.get_closest_marker("early") is not None
        batches[is_long, item.path].append(item)
    keys = {
        item: (not is_long, (index + 0.5) / len(batch))
        for (is_long, _), batch in batches.items()
        for index, item in enumerate(batch)
    }
    items.sort(key=keys.get)


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


@pytest.fixture
def browser(tmp_path):
    with chromium(tmp_path) as browser:
        yield browser


@dataclass(frozen=True)
class CaseStudy:
    process: subprocess.CompletedProcess
    plots: Path


@pytest.fixture(scope="session")
def case_study(tmp_path_factory):
    """One run of the case study. Mark its tests with `xdist_group("case_study")`, or each worker runs it again."""
    folder = tmp_path_factory.mktemp("case_study")
    command = ["ltl_nav", "case-study", "--plots", "figures"]
    process = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    return CaseStudy(process, folder / "figures")
