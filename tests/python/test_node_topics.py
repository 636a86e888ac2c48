"""The node detects the type of `cmd_vel`, follows remappings, reports mismatched publishers, and filters repeats."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from ltl_nav.msg import Status
from map_msgs.msg import OccupancyGridUpdate
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from rig import LATCHED, OFFICE
from support import Robot, SimTimeRobot, grid, room


def disconnect_base(robot):
    robot.rig.node.destroy_subscription(robot.cmd_vel)
    # The middleware frees a subscription, and its topic's type, only when we and the executor have dropped it.
    robot.cmd_vel = None
    robot.rig.spin(0.1)
    robot.commands.clear()


def until_status_says(rig, text):
    rig.until(lambda: text in rig.status.message, f"the status says {text!r}")


def test_a_base_that_takes_stamped_commands_is_driven_with_no_parameter(rig):
    robot = SimTimeRobot(rig, stamped=True)
    robot.start_node()
    rig.send("F a")
    robot.fast_forward()
    rig.until_state(Status.SUCCEEDED)
    assert robot.visits() == ["a"]


def test_a_base_may_come_late_and_come_back_with_another_type(rig):
    diagnostics = rig.record(DiagnosticArray, "/diagnostics")
    robot = Robot(rig)
    disconnect_base(robot)
    robot.start_node()
    rig.send("F(a & F b)")
    for kind in (TwistStamped, Twist, TwistStamped):
        until_status_says(rig, f"nothing listens on {rig.namespace}/cmd_vel")
        rig.until(lambda: diagnostics and "nothing listens" in diagnostics[-1].status[0].message, "diagnostics come")
        assert diagnostics[-1].status[0].level == DiagnosticStatus.WARN
        robot.cmd_vel = rig.node.create_subscription(kind, "cmd_vel", robot.on_command, 100)
        rig.until(lambda: robot.speed > 0.1 and "listens" not in rig.status.message, "it drives")
        disconnect_base(robot)


@pytest.mark.parametrize("stamped", [False, True])
def test_a_type_that_is_set_is_kept_and_the_status_reports_the_mismatch(rig, stamped):
    robot = Robot(rig, stamped=not stamped)
    robot.start_node(cmd_vel_stamped=stamped)
    rig.send("F a")
    until_status_says(rig, f"only for {'Twist' if stamped else 'TwistStamped'}: change `cmd_vel_stamped`")
    rig.spin(1)
    assert not robot.commands


def test_twist_is_kept_when_a_subscriber_of_the_other_type_joins(rig):
    robot = Robot(rig)
    # Of two subscribers that start together, either may be discovered first.
    robot.start_node()
    rig.start(
        "ltl_nav_sim",
        "--ros-args",
        "-r",
        "/tf:=unused",
        "-r",
        "/tf_static:=unused_static",
        "-r",
        "map:=unused_map",
        world=OFFICE,
        cmd_vel_stamped=True,
        lidar_beams=0,
    )
    rig.send("F a")
    rig.until(lambda: "it sends geometry_msgs/msg/Twist, and" in rig.log.read_text(), "the simulator warns")
    rig.until_state(Status.SUCCEEDED)
    assert robot.visits() == ["a"]


@pytest.mark.parametrize(
    ("rules", "updates_topic"),
    [
        (["map:=costmap/grid"], "costmap/grid_updates"),
        (["amcl:map:=no", "ltl_nav:rostopic://ROBOT/map:=ROBOT/costmap/grid", "map:=never"], "costmap/grid_updates"),
        (["map:=costmap/grid", "map_updates:=patches"], "patches"),
        (["map:=costmap/grid", "map_updates:=map_updates"], "map_updates"),
    ],
)
def test_updates_follow_a_remapped_map(rig, rules, updates_topic):
    robot = Robot(rig)
    rig.node.create_publisher(OccupancyGrid, "costmap/grid", LATCHED).publish(grid(room()))
    updates = rig.node.create_publisher(OccupancyGridUpdate, updates_topic, 10)
    arguments = [word for rule in rules for word in ("-r", rule.replace("ROBOT", rig.namespace))]
    rig.start("ltl_nav_node", "--ros-args", *arguments, world=robot.world)
    rig.until(
        lambda: rig.statuses and rig.tasks.get_subscription_count() and updates.get_subscription_count(),
        "it subscribes",
    )
    rig.send("F b")
    rig.until_state(Status.EXECUTING)
    wall = OccupancyGridUpdate(x=39, y=38, width=2, height=22, data=[100] * 44)
    wall.header.frame_id = "odom"
    updates.publish(wall)
    until_status_says(rig, "it is in the frame `odom`")
    assert rig.status.state == Status.EXECUTING
    wall.header.frame_id = "map"
    updates.publish(wall)
    until_status_says(rig, "`b` is unreachable")


def test_publishers_of_the_wrong_type_or_qos_are_reported_once(rig):
    rig.start("ltl_nav_node", "--ros-args", "-r", "scan:=points", pose_source="pose")
    faults = [
        (
            PointCloud2,
            "points",
            1,
            "it sends sensor_msgs/msg/PointCloud2, and the node takes sensor_msgs/msg/LaserScan",
        ),
        (PoseWithCovarianceStamped, "pose", 1, "it sends geometry_msgs/msg/PoseWithCovarianceStamped"),
        (String, "ltl_nav/task", qos_profile_sensor_data, "its QoS is best effort"),
        (TFMessage, "tf_static", 1, "its QoS is volatile"),
    ]
    Robot(rig)
    for kind, topic, qos, cause in faults:
        rig.node.create_publisher(kind, topic, qos)
        until_status_says(rig, f"is not heard on {rig.namespace}/{topic}: {cause}")
    assert rig.log.read_text().count("is not heard") == len(faults)


def test_the_simulator_warns_of_what_it_ignores(rig):
    poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
    placements = rig.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    rig.start("ltl_nav_sim", world=OFFICE, speed=4)
    rig.until(lambda: poses and placements.get_subscription_count(), "the simulator runs")
    placement = PoseWithCovarianceStamped()
    placement.header.frame_id = "base_link"
    placements.publish(placement)
    rig.until(lambda: "it is in the frame `base_link`" in rig.log.read_text(), "it warns")
    count = len(poses)
    rig.until(lambda: len(poses) >= count + 8, "more poses come")
    assert poses[-1].pose == poses[0].pose
    assert "`speed` has no effect without `use_sim_time`" in rig.log.read_text()


def runs(rig):
    """How many times the status has changed from idle or ended to active."""
    is_active = [status.state in (Status.WAITING, Status.PLANNING, Status.EXECUTING) for status in rig.statuses]
    return sum(now and not before for before, now in zip([False, *is_active], is_active, strict=False))


@pytest.mark.early
@pytest.mark.parametrize("period", [0.1, 1.0, 2.0])
def test_a_repeated_task_runs_once_and_again_after_a_pause(rig, period):
    Robot(rig).start_node()
    timer = rig.node.create_timer(period, lambda: rig.send("F a"))
    rig.until_state(Status.SUCCEEDED)
    rig.spin(1 + 2 * period)
    assert (runs(rig), rig.status.state) == (1, Status.SUCCEEDED)
    timer.cancel()
    rig.spin(1.5 + 1.25 * period)
    rig.send("F a")
    rig.until(lambda: runs(rig) == 2, "it starts again", seconds=10)


def test_a_repeated_task_that_was_refused_or_cancelled_stays_so(rig):
    robot = Robot(rig)
    robot.start_node()
    timer = rig.node.create_timer(0.3, lambda: rig.send("F(a & b)"))
    rig.until_state(Status.FAILED)
    rig.spin(1.5)
    timer.cancel()
    assert (runs(rig), rig.status.state) == (1, Status.FAILED)
    rig.node.create_timer(0.3, lambda: rig.send("F b"))
    rig.until(lambda: robot.speed > 0.1, "it drives")
    rig.spin(1)
    rig.send("")
    rig.spin(1.5)
    assert (runs(rig), rig.status.state) == (2, Status.IDLE)


def test_the_same_task_is_taken_again_as_soon_as_it_ends(rig):
    """The first run takes seconds. The others end at once, since the robot is there."""
    Robot(rig).start_node()
    for count in range(1, 5):
        rig.send("F a")
        rig.until(lambda count=count: runs(rig) == count, "it starts", seconds=10)
        rig.until_state(Status.SUCCEEDED)
    assert runs(rig) == 4
