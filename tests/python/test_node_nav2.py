"""`drive: nav2` over real ROS, against a server on Nav2's interface and judged by the true pose."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from ltl_nav.msg import Labels, Status
from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import String
from std_srvs.srv import Trigger

from hall import WORLD, Hall
from nav2_controller import masked
from poses import planar
from rig import LATCHED

pytestmark = pytest.mark.early

TASK = "F a & G !wet"
SLOW_RAMP = {"regions": WORLD["regions"] | {"ramp": {"rect": [2.0, 0.0, 4.0, 4.0]}}, "zones": {"ramp": {"speed": 0.4}}}


class Nav2Stack(Hall):
    def __init__(self, rig, changes=None, server=(), **parameters):
        super().__init__(rig, changes, speed=2, drive="nav2", **parameters)
        self.paths = rig.record(PathMessage, "received_global_plan")
        self.endings = rig.record(String, "endings")
        self.masks = rig.record(OccupancyGrid, "ltl_nav/keepout_mask", LATCHED)
        if server is not None:
            self.start_server(**dict(server))

    def start_server(self, **parameters):
        self.server = self.rig.start(sys.executable, Path(__file__).with_name("nav2_controller.py"), **parameters)
        self.until_connected()

    def stop_server(self):
        """It leaves without ending its goal."""
        self.server.terminate()
        self.server.wait()
        self.rig.processes.remove(self.server)
        self.rig.until_state(Status.WAITING)

    def cruising_speed(self, left, right):
        """The median speed between two values of x. The true pose comes at 40 Hz."""
        inside = [at for at in self.track() if left <= at.real <= right]
        return 40 * np.median([abs(after - before) for before, after in itertools.pairwise(inside)])

    def set_mode(self, mode):
        parameters = [Parameter("mode", value=mode).to_parameter_msg()]
        self.rig.call(SetParameters, "controller_server/set_parameters", parameters=parameters)

    def start_driving(self, task=TASK):
        self.rig.send(task)
        self.rig.until(lambda: abs(self.position - (1 + 1j)) > 0.5, "the robot sets off")

    def until_status_says(self, words):
        self.rig.until(lambda: words in self.rig.status.message, f"it says {words}")
        assert self.rig.status.state in (Status.WAITING, Status.FAILED)


def test_each_leg_goes_to_the_controller_with_its_mask_and_the_robot_ends_facing_the_dock(rig):
    stack = Nav2Stack(rig, server={"plugin": "Smooth"}, nav2_controller_id="Smooth")
    infos = rig.record(CostmapFilterInfo, "ltl_nav/keepout_info", LATCHED)
    task = "(!wet U (a & F dock)) & (!dock U a)"
    rig.send(task)
    stack.succeed(task)
    track = stack.track()
    arrival = next(index for index, at in enumerate(track) if abs(at - (6 + 1j)) <= 0.3)
    assert not any(3 <= at.real <= 4 and at.imag <= 2 for at in track[:arrival])
    assert abs(stack.position - (1 + 3j)) <= 0.3
    assert stack.error_of_heading(-1) < 0.3

    (info,) = infos
    assert (info.type, info.base, info.multiplier) == (0, 0, 1)
    assert info.filter_mask_topic == f"{rig.namespace}/ltl_nav/keepout_mask"
    places = [(3.5, 1), (1, 3), (6, 1), (1, 1)]
    assert [masked(stack.masks[0], *place) for place in places] == [100, 100, 0, 0]
    assert not any(stack.masks[-1].data)
    for path in stack.paths:
        assert path.header.frame_id == "map"
        assert np.all(np.abs(np.diff([planar(pose.pose)[0] for pose in path.poses])) <= 0.051)
    assert len(stack.paths) < 15


def test_a_pause_cancels_a_new_task_replaces_and_the_nodes_end_cancels(rig):
    stack = Nav2Stack(rig)
    stack.start_driving()
    assert "cancelled" not in [ending.data for ending in stack.endings]
    assert rig.call(Trigger, "ltl_nav/pause").success
    stack.until_stopped()
    rig.until(lambda: stack.endings and stack.endings[-1].data == "cancelled", "the path is cancelled")
    paused_at = stack.position
    assert rig.call(Trigger, "ltl_nav/resume").success
    rig.until(lambda: abs(stack.position - paused_at) > 0.3, "it goes on")

    stack.endings.clear()
    rig.send("F at(5, 3.2)")
    rig.until(lambda: stack.position.real > 3.2, "it is on the new route")
    # A process takes real time to end, which a fast simulator would turn into distance.
    rig.set_sim_speed(1)
    rig.until(lambda: stack.position.real > 3.5, "it drives on")
    assert {ending.data for ending in stack.endings} == {"replaced"}
    stack.node.terminate()
    stack.until_stopped()
    rig.until(lambda: stack.endings[-1].data != "replaced", "the path ends")
    assert (stack.endings[-1].data, stack.position.real < 4.5) == ("cancelled", True)


def test_a_server_that_is_missing_inactive_aborting_or_restarted_is_waited_for(rig):
    stack = Nav2Stack(rig, server=None, blocked_timeout=200)
    rig.send(TASK)
    stack.until_status_says("no action server is on `follow_path`")
    stack.start_server(mode="inactive")
    stack.until_status_says("has rejected the path")
    stack.set_mode("aborting")
    stack.until_status_says("has aborted the path (it found no valid control)")
    stack.set_mode("")
    rig.until(lambda: stack.position.real > 1.5 and rig.status.state == Status.EXECUTING, "it drives")

    stack.stop_server()
    stack.start_server()
    stack.succeed(TASK)
    assert (abs(stack.position - (6 + 1j)) <= 0.3, stack.was_wet()) == (True, False)


def test_a_server_that_keeps_aborting_fails_the_task_with_its_cause(rig):
    stack = Nav2Stack(rig, server={"plugin": "Other"}, blocked_timeout=1)
    rig.send(TASK)
    status = stack.ending(TASK)
    assert (status.state, "it has no such controller" in status.message) == (Status.FAILED, True), status.message


def test_a_controller_that_ignores_the_mask_is_stopped_before_the_violation(rig):
    stack = Nav2Stack(rig, server={"mode": "straight"})
    rig.send(TASK)
    status = stack.ending(TASK)
    assert (status.state, "keep-out filter" in status.message) == (Status.FAILED, True), status.message
    stack.until_stopped()
    assert (stack.position.real > 2.4, stack.was_wet()) == (True, False)


def test_the_robot_waits_short_of_a_barred_place_and_is_slow_in_a_zone(rig):
    regions = WORLD["regions"] | {"wet": {"rect": [3.0, 0.0, 4.0, 4.0]}}
    stack = Nav2Stack(rig, {"regions": regions, "zones": {"wet": {"speed": 0.4}}})
    limits = rig.record(SpeedLimit, "speed_limit")
    labels = rig.node.create_publisher(Labels, "ltl_nav/labels", 10)
    stack.until_connected()
    rig.until(labels.get_subscription_count, "the node subscribes to labels")
    task = "F a & G(wet -> dry)"
    rig.send(task)
    stack.until_status_says("waiting for `dry`")
    stack.until_stopped()
    assert 2 < stack.position.real < 3
    labels.publish(Labels(names=["dry"], values=[True]))
    stack.succeed(task)
    assert stack.cruising_speed(3, 4) == pytest.approx(0.2, rel=0.2)
    rig.until(lambda: limits[-1].speed_limit == 0, "the speed limit is lifted")


def test_a_goal_beside_a_forbidden_region_is_reached(rig):
    stack = Nav2Stack(rig, {"regions": WORLD["regions"] | {"shelf": {"rect": [2.5, 0.7, 3.0, 1.3]}}})
    task = "F shelf & G !wet"
    rig.send(task)
    stack.succeed(task)
    assert (2.5 < stack.position.real < 3, stack.was_wet()) == (True, False)


def test_the_limit_of_a_zone_outlasts_a_restart_of_the_server(rig):
    stack = Nav2Stack(rig, SLOW_RAMP, blocked_timeout=200)
    stack.start_driving("F a")
    rig.until(lambda: stack.position.real > 2.3, "it is on the ramp")
    stack.stop_server()
    stack.start_server()
    stack.succeed("F a")
    assert stack.cruising_speed(3.5, 4) == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize("is_set_before_the_node_starts", [False, True])
def test_the_limit_of_the_site_is_neither_raised_nor_lifted(rig, is_set_before_the_node_starts):
    stack = Nav2Stack(rig, {**SLOW_RAMP, "zones": {"ramp": {"speed": 0.8}}})
    limits = rig.record(SpeedLimit, "speed_limit")
    if is_set_before_the_node_starts:
        # All that is left of such a limit is what the site's speed filter has read it from.
        mask = OccupancyGrid(data=[20] * 28)
        mask.header.frame_id = "map"
        mask.info.width, mask.info.height, mask.info.resolution = 7, 4, 1.0
        info = CostmapFilterInfo(type=2, filter_mask_topic=f"{rig.namespace}/speed_mask", base=0.1, multiplier=0.01)
        rig.node.create_publisher(CostmapFilterInfo, "speed_costmap_filter_info", LATCHED).publish(info)
        site = rig.node.create_publisher(OccupancyGrid, "speed_mask", LATCHED)
        site.publish(mask)
        rig.until(site.get_subscription_count, "the node subscribes to the mask")
    else:
        site = rig.node.create_publisher(SpeedLimit, "speed_limit", 10)
        rig.until(lambda: site.get_subscription_count() == 3, "the node, the server and this test subscribe")
        stack.until_connected()
        site.publish(SpeedLimit(percentage=False, speed_limit=0.3))
    stack.until_connected()
    rig.send("F a")
    stack.succeed("F a")
    assert {(limit.percentage, round(limit.speed_limit, 6)) for limit in limits} == {(False, 0.3)}
    assert stack.cruising_speed(4.5, 5.5) == pytest.approx(0.3, rel=0.2)


def test_a_robot_that_drives_on_after_a_cancellation_is_reported_and_the_path_is_cancelled_again(rig):
    stack = Nav2Stack(rig, server={"mode": "deaf"})
    commands = rig.record(Twist, "cmd_vel")
    stack.until_connected()
    stack.start_driving("F a")
    commands.clear()
    rig.send("")
    rig.until(lambda: "did not brake" in rig.status.message, "it warns")
    rig.until(lambda: Twist() in commands, "the node sends a zero velocity")
    assert "cancelled" not in [ending.data for ending in stack.endings]
    stack.set_mode("")
    rig.until(lambda: stack.endings and stack.endings[-1].data == "cancelled", "the path is cancelled")
