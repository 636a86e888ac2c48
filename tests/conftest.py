import os

import pytest

from chromium import chromium
from rig import Rig


def pytest_configure():
    # The nodes of one domain share Fast DDS's locks in shared memory, which a node that a test kills may leave held.
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    if worker:
        os.environ["ROS_DOMAIN_ID"] = str(30 + (int(os.environ["ROS_DOMAIN_ID"]) - 30 + 23 * worker) % 70)


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


@pytest.fixture
def browser(tmp_path):
    with chromium(tmp_path) as browser:
        yield browser
