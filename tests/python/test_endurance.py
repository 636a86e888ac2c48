"""Short runs of the soak, of the day of jobs and of the missions in ir-sim."""

import sys

import pytest
from ltl_nav.msg import Progress, Status

import job_day
import missions
import soak
import worlds
from irsim_bridge import Bridge, World
from rig import OFFICE, ROOT


@pytest.mark.early
def test_memory_stays_flat():
    sizes = soak.soak(tasks=2000, maps=200)
    assert max(sizes[5:]) < max(sizes[:5]) + 3, sizes


@pytest.mark.early
def test_half_an_hour_of_jobs_ends_each_once():
    day = job_day.run(20)
    assert set(day.codes) <= {Progress.NONE, Progress.ACT_FAILED}
    assert (day.codes[Progress.NONE] > 15, day.collisions) == (True, 0)


def test_missions_in_ir_sim_on_a_generated_world(tmp_path):
    (mission,) = missions.run(worlds.generate(tmp_path, "hall_40k"), count=1, seed=1)
    assert (mission.succeeded, mission.collided, mission.trespassed) == (True, False, False)
    assert 0.98 < mission.stretch < 1.15


def test_ir_sim_sees_the_wall_where_the_map_has_it(rig):
    bridge = Bridge(rig.node, World(OFFICE))
    for _ in range(200):
        bridge.command.twist.linear.x, bridge.command.header.stamp = 0.5, bridge.now.to_msg()
        bridge.step()
    assert bridge.env.robot.collision
    assert abs(bridge.pose[0] - (5.0 - 0.22)) < 0.04


def test_the_bridge_runs_as_a_program(rig):
    rig.start(sys.executable, ROOT / "examples/irsim_bridge.py", OFFICE, "--lock-step")
    rig.start_node(world=OFFICE, use_sim_time=True, cmd_vel_stamped=True)
    rig.send("F mail")
    assert rig.until_state(Status.SUCCEEDED, Status.FAILED).state == Status.SUCCEEDED
