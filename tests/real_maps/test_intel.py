"""A part of the replay of the Intel Research Lab's scans, and checks that its judges can find fault."""

import numpy as np
import pytest

import intel
from intel import Cause, Zone
from support import data

NEAR_AHEAD = Zone(1.5, is_behind=False)
NEAR_BEHIND = Zone(1.5, is_behind=True)


@pytest.fixture(scope="module")
def log():
    return intel.read_log(data("scans/intel.log"))


@pytest.fixture(scope="module")
def walls(log):
    return intel.find_walls(log)


def test_the_track_stays_passable_and_near_walls_stay_blocked(log, walls, tmp_path):
    # Along a corridor, and in and out of offices.
    scans = log[300:420]
    memories = intel.replay(scans)
    track = intel.judge_track(scans, memories, walls)
    tallies = intel.judge_walls(scans, memories, walls)
    assert track.metres > 40
    assert track.obstructions == {}
    assert tallies[NEAR_AHEAD].share > 0.95
    assert tallies[NEAR_BEHIND].share > 0.95
    assert intel.table(scans, track, tallies).splitlines()[-1].startswith("| 120 | ")
    intel.plot(scans, memories, walls, track, tmp_path / "intel.png")
    assert (tmp_path / "intel.png").stat().st_size > 10_000


def test_a_node_with_no_memory_would_lose_the_walls_behind_it(log, walls):
    scans = log[300:420]
    tallies = intel.judge_walls(scans, [scan.returns() for scan in scans], walls)
    assert tallies[NEAR_AHEAD].share > 0.9
    assert tallies[NEAR_BEHIND].share < 0.2


def test_a_stale_obstacle_on_the_track_would_be_found_and_named(log, walls):
    scans = log[180:190]
    memories = [scan.returns() for scan in scans]
    memories[2] = np.append(memories[2], scans[3].position)
    track = intel.judge_track(scans, memories, walls)
    assert {(it.scan, it.cause) for it in track.obstructions.values()} == {(2, Cause.STALE)}
    assert len(track.obstructions) * intel.TRACK_SPACING == pytest.approx(2 * intel.RADIUS, abs=intel.TRACK_SPACING)
