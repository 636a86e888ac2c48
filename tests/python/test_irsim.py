"""The base and the lidar that the ir-sim example adds to ir-sim."""

import math

import numpy as np
import pytest

from bridge_parts import STEP, Lidar, World
from irsim_bridge import Base, Bridge, Drive, Setup
from rig import OFFICE


def test_the_base_is_late_and_keeps_to_its_limits():
    drive = Drive(Base(), STEP)
    velocities = []
    for _ in range(40):
        drive.advance(np.array([9.0, 9.0]))
        velocities.append(drive.velocity.tolist())
    assert velocities[0] == [0, 0]
    assert velocities[4] == pytest.approx([3 * 0.2, 8 * 0.2])
    assert velocities[-1] == pytest.approx([2, 4], abs=1e-3)


def test_the_wheels_lag_by_a_tenth_of_a_second():
    drive = Drive(Base(), STEP)
    for _ in range(round((0.05 + 0.1) / STEP)):
        drive.advance(np.array([0.2, 0.0]))
    assert drive.velocity[0] == pytest.approx(0.2 * (1 - 1 / math.e))


def test_casting_by_sector_changes_no_range(rig):
    bridge = Bridge(rig.node, World(OFFICE), setup=Setup(lidar=Lidar(noise=0.0)))
    for pose in ([2.0, 2.0, 0.0], [5.0, 5.4, 2.5], [16.0, 9.0, -1.0]):
        bridge.env.robot.set_state(pose)
        ranges = bridge.scanner.scan()
        assert np.isfinite(ranges).any()
        assert ranges == pytest.approx(bridge.scanner.scan_every_edge(), abs=1e-9)
