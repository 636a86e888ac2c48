"""Faults in which the transport or the process matters. The rest are tested in virtual time, in Rust."""

import array
import json
import math
import signal
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, Vector3
from ltl_nav.msg import Status
from map_msgs.msg import OccupancyGridUpdate
from rclpy.serialization import serialize_message
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from support import Robot, SimTimeRobot, grid, link, room, saved_mission

TASK = "F(a & F b) & G !hazard"


def driving(rig, kind=SimTimeRobot, **parameters):
    robot = kind(rig, stamped="cmd_vel_stamped" in parameters)
    process = robot.start_node(**parameters)
    rig.send(TASK)
    rig.until(lambda: robot.speed > 0.1, "the robot moves")
    return robot, process


def test_a_task_waits_for_a_volatile_map_and_a_simulator_that_needs_commands(rig):
    robot = Robot(rig, latched_map=False)
    robot.is_reporting, robot.needs_commands = False, True
    robot.start_node()
    rig.send("F a")
    assert rig.until_state(Status.WAITING).message.startswith("waiting for the map and the robot's pose")
    rig.until(robot.map.get_subscription_count, "the map is subscribed to")
    robot.map.publish(grid(room()))
    rig.until(lambda: rig.status.message.startswith("waiting for the robot's pose"), "the map is received")
    robot.is_reporting = True
    rig.until_state(Status.SUCCEEDED)


def test_bad_tasks_name_their_cause_and_leave_the_running_one(rig):
    robot, process = driving(rig, max_angular_speed=1.0)
    for task, cause in [("F(a &", "column 6"), ("F hazrad", "did you mean `hazard`"), ("F(a & b)", "impossible")]:
        rig.send(task)
        rig.until(lambda task=task: rig.status.refused_task == task, "the task is refused")
        assert cause in rig.status.message
        assert (rig.status.task, rig.status.state) == (TASK, Status.EXECUTING)
    robot.fast_forward()
    rig.until_state(Status.SUCCEEDED)
    assert (robot.visits(), process.poll()) == (["a", "b"], None)


def test_the_last_good_one_of_a_hundred_tasks_a_second_wins(rig):
    robot, _ = driving(rig)
    for count in range(200):
        rig.send(["F b", "F (", "F(b & F a)", "F(a & b)"][count % 4])
        rig.spin(0.01)
    rig.send("F a")
    # rclpy would cut a string at its NUL, so one is put into the serialised message.
    rig.tasks.publish(serialize_message(String(data="F(b?)")).replace(b"?", b"\0"))
    rig.send("F nowhere")
    rig.until(lambda: rig.status.refused_task == "F nowhere", "the last task is refused")
    robot.fast_forward()
    assert rig.until_state(Status.SUCCEEDED).task == "F a"
    assert robot.visits() == ["a"]


@pytest.mark.early
def test_a_task_that_is_published_again_and_again_is_not_started_over(rig):
    robot, _ = driving(rig, Robot)
    rig.node.create_timer(0.2, lambda: rig.send(TASK))
    rig.until_state(Status.SUCCEEDED)
    assert robot.visits() == ["a", "b"]


@pytest.mark.early
def test_a_pose_that_stops_or_is_nan_stops_the_robot_until_it_returns(rig):
    robot, _ = driving(rig, Robot, cmd_vel_stamped=True)
    robot.is_reporting = False
    rig.until(lambda: robot.is_stopped, "it stops")
    blind = Time.from_msg(robot.moving_stamp) - Time.from_msg(robot.reported_stamp)
    assert blind.nanoseconds <= 0.451e9, "the next command, a period later, must be zero, within pose_timeout"
    assert "pose" in rig.until_state(Status.WAITING).message
    robot.is_reporting = True
    rig.until(lambda: robot.speed > 0.1, "it goes on")
    robot.is_reporting = False
    robot.tf.publish(TFMessage(transforms=[link("odom", "footprint", rig.node.get_clock().now().to_msg(), math.nan)]))
    rig.until(lambda: "not finite" in rig.status.message and robot.is_stopped, "it stops")
    robot.is_reporting = True
    rig.until_state(Status.SUCCEEDED)


def test_a_clock_that_pauses_or_jumps_back_leaves_no_stale_transform(rig):
    robot, clock = Robot(rig), rig.node.create_publisher(Clock, "/clock", 10)
    robot.is_reporting = False
    robot.start_node(use_sim_time=True)
    rig.send(TASK)

    def run(start, steps, with_pose):
        """Returns the time of the next step."""
        for step in range(steps):
            stamp = Time(seconds=start + 0.05 * step).to_msg()
            if with_pose:
                robot.tf.publish(TFMessage(transforms=[link("map", "footprint", stamp, 0.6, 0.6, 1.5)]))
            clock.publish(Clock(clock=stamp))
            count = len(robot.commands)
            rig.spin(0.03)
            # A node that was driving answers each step, however busy the machine is.
            rig.until(lambda count=count: robot.speed == 0 or len(robot.commands) > count, "the next command comes")
        return start + 0.05 * steps

    rig.until(lambda: clock.get_subscription_count() and robot.tf.get_subscription_count(), "the node subscribes")
    now = 100
    while rig.status.state != Status.EXECUTING or not robot.commands:
        assert now < 200, rig.status
        now = run(now, 1, with_pose=True)
    now = run(now, 50, with_pose=True)
    assert any(command.linear.x > 0.1 for command in robot.commands[-15:])
    rig.until(lambda: robot.is_stopped and "clock" in rig.status.message, "the pause stops it")
    now = run(now, 20, with_pose=True)
    assert any(command.linear.x > 0.1 for command in robot.commands[-15:])
    run(1, 3, with_pose=False)
    rig.until(lambda: robot.is_stopped and rig.status.state == Status.WAITING, "the jump stops it")
    stopped_at = len(robot.commands)
    # The transforms from before the jump would be fresh at this time.
    run(now - 0.2, 5, with_pose=False)
    assert rig.status.state == Status.WAITING
    assert set(map(str, robot.commands[stopped_at:])) == {str(Twist())}
    run(1, 20, with_pose=True)
    assert any(command.linear.x > 0.1 for command in robot.commands[stopped_at:])


def test_absurd_maps_are_refused_and_the_old_one_kept(rig):
    robot, _ = driving(rig)
    huge, elsewhere = grid(room()), grid(room())
    huge.info.width, huge.info.height, huge.data = 65536, 65536, array.array("b")
    elsewhere.header.frame_id = "world"
    bad = [(huge, "65536"), (elsewhere, "`world`")]
    for message, cause in bad + [(grid(room(), size), f"is {size}") for size in (0.0, -0.05, 1e-10)]:
        robot.map.publish(message)
        rig.until(lambda cause=cause: cause in rig.status.message, f"{cause} is refused")
    robot.fast_forward()
    rig.until_state(Status.SUCCEEDED)


def test_an_update_blocks_the_route_and_the_same_map_again_is_not_planned(rig):
    updates = rig.node.create_publisher(OccupancyGridUpdate, "map_updates", 10)
    diagnostics = rig.record(DiagnosticArray, "/diagnostics")
    robot, _ = driving(rig, blocked_timeout=4)

    def plans():
        count = len(diagnostics)
        rig.until(lambda: len(diagnostics) > count, "diagnostics come")
        return next(entry.value for entry in diagnostics[-1].status[0].values if entry.key == "plans")

    again = grid(room())
    again.header.stamp.sec = 7
    robot.map.publish(again)
    rig.spin(0.2)
    assert plans() == "1"
    rig.until(updates.get_subscription_count, "the node subscribes to updates")
    updates.publish(OccupancyGridUpdate(x=39, y=38, width=2, height=22, data=[100] * 44))
    assert "`b` is unreachable" in rig.until_state(Status.WAITING).message
    robot.fast_forward()
    assert "`b` is unreachable" in rig.until_state(Status.FAILED).message
    assert robot.is_stopped


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_sends_zero_velocity_first(rig, how):
    robot, process = driving(rig, Robot)
    process.send_signal(how)
    rig.until(lambda: process.poll() is not None, "the node ends")
    rig.until(lambda: robot.is_stopped, "the last command comes")
    assert (process.returncode, robot.is_stopped) == (0, True)


def test_after_a_kill_the_node_comes_back_paused_with_its_progress(rig, tmp_path):
    state = tmp_path / "state.json"
    robot, process = driving(rig, state_file=state)
    robot.fast_forward()
    rig.until(lambda: rig.status.dfa_state == 1 and robot.position.real > 1.4, "it has left `a`")
    robot.is_fast = False
    rig.until(lambda: saved_mission(state).get("trace"), "the progress is saved")
    process.kill()
    process.wait()
    rig.processes.remove(process)
    rig.spin(0.1)
    robot.override_command(Twist())
    robot.path.clear()
    robot.start_node(state_file=state)
    assert (rig.until_state(Status.PAUSED).task, rig.status.dfa_state) == (TASK, 1)
    paused_at = time.monotonic()
    robot.run(0.5)
    assert robot.commanded_at < paused_at
    assert rig.call(Trigger, "ltl_nav/resume").success
    robot.fast_forward()
    rig.until_state(Status.SUCCEEDED)
    assert robot.visits() == ["b"]


def test_a_save_that_fails_is_shown_and_tried_again_and_a_cancelled_mission_does_not_come_back(rig, tmp_path):
    state = tmp_path / "state.json"
    driving(rig, state_file=state)
    rig.until(state.exists, "the mission is saved")
    # The temporary file then goes to a device that is always full.
    draft = tmp_path / "state.json.new"
    draft.symlink_to("/dev/full")
    rig.send("")
    rig.until(lambda: "cannot be saved" in rig.status.message, "the status says so")
    assert "No space left" in rig.status.message
    assert not state.exists()
    draft.unlink()
    rig.until(lambda: "cannot be saved" not in rig.status.message, "the save is tried again")
    assert json.loads(state.read_text())["mission"] is None


def test_a_violation_while_the_node_is_frozen_is_detected(rig):
    robot = Robot(rig)
    robot.position = 2.75 + 2.6j
    process = robot.start_node()
    rig.send("F(a & loaded) & G !hazard")
    rig.until_state(Status.EXECUTING)
    process.send_signal(signal.SIGSTOP)
    try:
        rig.spin(0.2)
        robot.yaw = -math.pi / 2
        robot.override_command(Twist(linear=Vector3(x=0.5)))
        rig.until(lambda: robot.position.imag < 0.6, "the base has rolled through the hazard")
        robot.commands.append(Twist())
        # By then the middleware has dropped the poses inside the hazard from the node's queue.
        rig.spin(2.5)
    finally:
        process.send_signal(signal.SIGCONT)
    assert "violated by `hazard`" in rig.until_state(Status.FAILED, seconds=10).message


def test_a_damaged_state_file_is_reported_and_kept(rig, tmp_path):
    state = tmp_path / "state.json"
    state.write_text('{"version": 1, "miss')
    robot = SimTimeRobot(rig)
    robot.start_node(state_file=state)
    assert "damaged" in rig.status.message
    assert state.read_text() == '{"version": 1, "miss'
    rig.send("F a")
    robot.fast_forward()
    rig.until_state(Status.SUCCEEDED)
    rig.until((tmp_path / "state.json.damaged-1").exists, "the damaged file is moved aside")
    assert (tmp_path / "state.json.damaged-1").read_text() == '{"version": 1, "miss'
