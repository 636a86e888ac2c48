"""Nav2's actions and the lifecycle, used as Nav2's clients use them, over real ROS and judged by the true pose."""

import itertools
import math

import pytest
from action_msgs.msg import GoalStatus
from bond.msg import Status as BondStatus
from geometry_msgs.msg import PoseStamped, Twist
from lifecycle_msgs.msg import Transition, TransitionEvent
from lifecycle_msgs.srv import ChangeState, GetAvailableTransitions, GetState
from ltl_nav.msg import Status
from nav2_msgs.action import ComputePathToPose, FollowWaypoints, NavigateThroughPoses, NavigateToPose
from nav2_msgs.srv import ClearEntireCostmap, ManageLifecycleNodes
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from hall import Hall
from poses import planar

SUCCEEDED, CANCELED, ABORTED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED, GoalStatus.STATUS_ABORTED
# As in Nav2's ComputePathToPose.action.
TF_ERROR, GOAL_OUTSIDE_MAP, NO_VALID_PATH = 202, 204, 208
ON_WET_FLOOR, OFF_MAP = (3.5, 1.0), (90.0, 1.0)


def pose(x, y, yaw=0.0, frame="map"):
    message = PoseStamped()
    message.header.frame_id, message.pose.position.x, message.pose.position.y = frame, float(x), float(y)
    message.pose.orientation.z, message.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


class Nav2Client:
    def __init__(self, rig, kind, name):
        self.rig, self.kind, self.feedback = rig, kind, []
        self.client = ActionClient(rig.node, kind, name)
        rig.until(self.client.server_is_ready, f"{name} is ready")

    def send(self, **fields):
        goal = self.kind.Goal(**fields)
        return self.rig.result(self.client.send_goal_async(goal, lambda it: self.feedback.append(it.feedback)))

    def ending(self, handle):
        future = handle.get_result_async()
        self.rig.until(future.done, "the goal ends", 120)
        return future.result().status, future.result().result

    def run(self, **fields):
        return self.ending(self.send(**fields))


def nav2_hall(rig, **parameters):
    hall = Hall(rig, nav2_api=True, always="G !wet", **parameters)
    hall.until_connected()
    return hall


def order_of_visits(hall, points):
    near = (index for at in hall.track() for index, point in enumerate(points) if abs(at - complex(*point)) < 0.3)
    return [index for index, _ in itertools.groupby(near)]


def state_of(rig, node="ltl_nav"):
    return rig.call(GetState, f"{node}/get_state").current_state.label


def change(rig, label):
    return rig.call(ChangeState, "ltl_nav/change_state", transition=Transition(label=label)).success


def test_a_pose_is_reached_under_the_standing_rule_with_feedback(rig):
    hall = nav2_hall(rig)
    # nav2_simple_commander waits for this.
    assert state_of(rig, "bt_navigator") == "active"
    for costmap in ("global_costmap", "local_costmap"):
        rig.call(ClearEntireCostmap, f"{costmap}/clear_entirely_{costmap}")
    client = Nav2Client(rig, NavigateToPose, "navigate_to_pose")
    status, result = client.run(pose=pose(5.5, 0.8, 2.5))
    hall.succeed("F at(5.5, 0.8, 2.5)")
    assert (status, result.error_code, hall.was_wet()) == (SUCCEEDED, 0, False)
    assert (abs(hall.position - (5.5 + 0.8j)) < 0.25, hall.error_of_heading(2.5) < 0.12) == (True, True)

    driven = sum(abs(to - start) for start, to in itertools.pairwise(hall.track()))
    planned = next(it for it in client.feedback if it.estimated_time_remaining.sec)
    assert planned.distance_remaining == pytest.approx(driven, rel=0.2)
    assert planned.estimated_time_remaining.sec == pytest.approx(client.feedback[-1].navigation_time.sec, rel=0.4)
    assert client.feedback[-1].distance_remaining < 0.4
    assert abs(planar(client.feedback[-1].current_pose.pose)[0] - hall.position) < 0.2

    goals = rig.node.create_publisher(PoseStamped, "goal_pose", 1)
    rig.until(goals.get_subscription_count, "the node hears goal_pose")
    goals.publish(pose(5.5, 2.0, 1.0))
    hall.succeed("F at(5.5, 2, 1)")


def test_goals_are_preempted_and_cancelled_and_failures_have_codes(rig):
    hall = nav2_hall(rig, speed=1)
    client = Nav2Client(rig, NavigateToPose, "navigate_to_pose")
    first = client.send(pose=pose(6, 3))
    rig.until_state(Status.EXECUTING)
    second = client.send(pose=pose(6, 1))
    assert client.ending(first)[0] == ABORTED
    rig.until(lambda: rig.status.task == "F at(6, 1, 0)", "the second goal runs")

    # As in Nav2, neither a goal that cannot be placed nor one of the other navigator ends the running one.
    assert client.run(pose=pose(1, 1, frame="moon"))[0] == ABORTED
    assert Nav2Client(rig, NavigateThroughPoses, "navigate_through_poses").run(poses=[pose(1, 3)])[0] == ABORTED
    assert rig.result(second.cancel_goal_async()).goals_canceling
    assert client.ending(second)[0] == CANCELED
    hall.until_stopped()
    assert abs(hall.position - (6 + 1j)) > 0.5

    endings = [client.run(pose=pose(*point)) for point in (OFF_MAP, ON_WET_FLOOR)]
    codes = [(status, result.error_code, bool(result.error_msg)) for status, result in endings]
    assert codes == [(ABORTED, GOAL_OUTSIDE_MAP, True), (ABORTED, NO_VALID_PATH, True)]


def test_poses_are_passed_in_order(rig):
    hall = nav2_hall(rig)
    client = Nav2Client(rig, NavigateThroughPoses, "navigate_through_poses")
    points = [(2.2, 3.0), (0.7, 2.2), (2.2, 0.8)]
    assert client.run(poses=[pose(*point) for point in points])[0] == SUCCEEDED
    hall.until_stopped()
    assert order_of_visits(hall, points) == [0, 1, 2]
    assert [count for count, _ in itertools.groupby(it.number_of_poses_remaining for it in client.feedback)] == [
        3,
        2,
        1,
    ]
    assert client.run(poses=[])[0] == ABORTED


@pytest.mark.parametrize("stops", [False, True])
def test_a_missed_waypoint_is_listed(rig, stops):
    hall = nav2_hall(rig, speed=5, stop_on_missed_waypoint=stops, waypoint_pause=0.2)
    client = Nav2Client(rig, FollowWaypoints, "follow_waypoints")
    points = [(1.0, 2.2), ON_WET_FLOOR, (2.2, 2.2)]
    status, result = client.run(poses=[pose(*point) for point in points], number_of_loops=1)
    hall.until_stopped()
    missed = [(it.index, it.error_code, it.goal.pose.position.x) for it in result.missed_waypoints]
    assert (status, missed) == (ABORTED if stops else SUCCEEDED, [(1, NO_VALID_PATH, 3.5)] * (1 if stops else 2))
    assert order_of_visits(hall, points) == ([0] if stops else [0, 2, 0, 2])
    assert {it.current_waypoint for it in client.feedback} >= ({0} if stops else {0, 2})


def test_a_path_is_computed_without_driving(rig):
    hall = nav2_hall(rig)
    client = Nav2Client(rig, ComputePathToPose, "compute_path_to_pose")
    rig.until(lambda: client.run(goal=pose(2, 1))[0] == SUCCEEDED, "the node has its map and pose")
    for fields, start in [({}, 1 + 1j), ({"start": pose(2, 0.6), "use_start": True}, 2 + 0.6j)]:
        status, result = client.run(goal=pose(6, 1, 1.0), **fields)
        points, yaws = zip(*(planar(it.pose) for it in result.path.poses), strict=True)
        assert (status, result.path.header.frame_id) == (SUCCEEDED, "map")
        assert (abs(points[0] - start) < 0.1, points[-1], yaws[-1]) == (True, 6 + 1j, pytest.approx(1.0))
        assert not any(3 <= at.real <= 4 and at.imag <= 2 for at in points)
    goals = [pose(*OFF_MAP), pose(*ON_WET_FLOOR), pose(1, 1, frame="moon")]
    assert [client.run(goal=goal)[1].error_code for goal in goals] == [GOAL_OUTSIDE_MAP, NO_VALID_PATH, TF_ERROR]
    assert abs(hall.position - (1 + 1j)) < 0.01


def test_an_inactive_node_sends_no_velocity_and_keeps_its_mission(rig):
    events = rig.record(TransitionEvent, "ltl_nav/transition_event")
    commands = rig.record(Twist, "cmd_vel")
    hall = Hall(rig, speed=1)
    hall.until_connected()
    events.clear()
    rig.send("F(a & F dock)")
    rig.until(lambda: hall.position.real > 1.3, "the robot drives")
    assert (change(rig, "activate"), change(rig, "deactivate"), state_of(rig)) == (False, True, "inactive")
    hall.until_stopped()
    assert (commands[-1], rig.status.state) == (Twist(), Status.PAUSED)
    commands.clear()
    # Only the lifecycle makes it active again.
    rig.call(Trigger, "ltl_nav/resume")
    rig.spin(1.0)
    assert not commands
    available = rig.call(GetAvailableTransitions, "ltl_nav/get_available_transitions").available_transitions
    assert [it.transition.label for it in available] == ["cleanup", "activate", "shutdown"]
    assert change(rig, "activate")
    rig.set_sim_speed(6)
    hall.succeed("F(a & F dock)")
    assert [event.goal_state.label for event in events] == ["deactivating", "inactive", "activating", "active"]


def test_a_manager_brings_the_node_up_and_is_bonded_to_it(rig):
    heartbeats = rig.record(BondStatus, "bond")
    hall = Hall(rig, nav2_api=True, autostart=False)
    client = Nav2Client(rig, NavigateToPose, "navigate_to_pose")
    assert (state_of(rig), client.send(pose=pose(2, 1)).accepted, heartbeats) == ("unconfigured", False, [])
    # Nav2's manager names a transition by its number.
    for number in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
        assert rig.call(ChangeState, "ltl_nav/change_state", transition=Transition(id=number)).success
    assert client.run(pose=pose(2, 1))[0] == SUCCEEDED
    assert abs(hall.position - (2 + 1j)) < 0.3
    rig.until(lambda: len(heartbeats) > 3, "heartbeats come")
    assert {(it.id, it.active) for it in heartbeats} == {("ltl_nav", True)}
    assert change(rig, "deactivate")
    rig.until(lambda: not heartbeats[-1].active, "the bond is broken")


def test_the_node_stands_in_for_the_manager_that_rviz_asks(rig):
    nav2_hall(rig)
    pause, resume = 1, 2
    for command, is_active in [(pause, False), (resume, True)]:
        assert rig.call(ManageLifecycleNodes, "lifecycle_manager_navigation/manage_nodes", command=command).success
        assert rig.call(Trigger, "lifecycle_manager_navigation/is_active").success == is_active
