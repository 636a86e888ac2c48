"""Several nodes, the arbiter and one simulator, over real ROS and judged by the true poses."""

import subprocess

import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Grants, Status
from std_msgs.msg import String, UInt32
from std_srvs.srv import Trigger

import arbiter
from poses import planar
from rig import LATCHED, OFFICE, ROOT, stamp_seconds

WORLD, SCENE = ROOT / "config/two_halls.yaml", ROOT / "config/two_halls_fleet.yaml"
REGIONS = yaml.safe_load(WORLD.read_text())["regions"]
GOALS = {"robot_1": "east_2", "robot_2": "east_1", "robot_3": "west_2", "robot_4": "west_1"}


class FleetRobot:
    def __init__(self, rig, name):
        self.rig, self.name = rig, name
        self.poses = rig.record(PoseStamped, f"ltl_nav_sim/{name}/true_pose")
        self.collisions = rig.record(UInt32, f"ltl_nav_sim/{name}/collisions", LATCHED)
        self.statuses = rig.record(Status, f"{name}/ltl_nav/status", LATCHED)
        self.tasks = rig.node.create_publisher(String, f"{name}/ltl_nav/task", 1)
        # The first rule for a name applies, so these override the rig's.
        rules = [f"__ns:={rig.namespace}/{name}", "/tf:=tf", "/tf_static:=tf_static"]
        arguments = ["--ros-args", *(word for rule in rules for word in ("-r", rule))]
        settings = {"use_sim_time": True, "require_sensors": True, "traffic": f"{rig.namespace}/ltl_nav_traffic"}
        self.process = rig.start("ltl_nav_node", *arguments, world=WORLD, **settings)

    def set_off(self):
        self.rig.until(lambda: self.statuses and self.poses and self.tasks.get_subscription_count(), "it starts")
        self.tasks.publish(String(data=f"F {GOALS[self.name]}"))

    def times_in_aisle(self):
        left, _, right, _ = REGIONS["aisle"]["rect"]
        return {stamp_seconds(pose) for pose in self.poses if left <= pose.pose.position.x <= right}

    def is_at_goal(self):
        x, y, radius = REGIONS[GOALS[self.name]]["circle"]
        return abs(planar(self.poses[-1].pose)[0] - complex(x, y)) <= radius

    def until_message(self, text):
        self.rig.until(lambda: text in self.statuses[-1].message, f"{self.name} says {text}")


def start_fleet(rig, names):
    rig.start("ltl_nav_sim", world=WORLD, scene=SCENE, use_sim_time=True, speed=2)
    return [FleetRobot(rig, name) for name in names]


@pytest.mark.early
def test_four_robots_that_meet_at_one_aisle_all_arrive_though_the_arbiter_is_late_and_restarts(rig):
    robots = start_fleet(rig, GOALS)
    for robot in robots:
        robot.set_off()
    for robot in robots:
        robot.until_message("nothing comes from the arbiter")
    assert not any(robot.times_in_aisle() for robot in robots)

    first = rig.start("ltl_nav_traffic", world=WORLD)
    rig.until(lambda: any(robot.times_in_aisle() for robot in robots), "a robot enters")
    rig.processes.remove(first)
    first.kill()
    first.wait()
    rig.start("ltl_nav_traffic", world=WORLD)
    rig.until(lambda: all(robot.statuses[-1].state >= Status.SUCCEEDED for robot in robots), "all end", 200)
    rig.until(lambda: all(robot.is_at_goal() for robot in robots), "all are truly there", 10)
    assert [(robot.statuses[-1].state, robot.collisions[-1].data) for robot in robots] == [(Status.SUCCEEDED, 0)] * 4
    times = [robot.times_in_aisle() for robot in robots]
    assert len(set().union(*times)) == sum(map(len, times))


def test_the_zone_of_a_robot_that_falls_silent_is_kept_until_an_operator_releases_it(rig):
    rig.start("ltl_nav_traffic", world=WORLD)
    tables = rig.record(Grants, "ltl_nav_traffic/grants")
    first, second = start_fleet(rig, ["robot_1", "robot_3"])
    first.set_off()
    rig.until(first.times_in_aisle, "it enters")
    rig.processes.remove(first.process)
    first.process.kill()
    first.process.wait()
    second.set_off()
    second.until_message(f"{rig.namespace}/robot_1/ltl_nav has fallen silent")
    assert not second.times_in_aisle()
    answer = rig.call(Trigger, "ltl_nav_traffic/release_silent")
    assert (answer.success, "robot_1" in answer.message) == (True, True)
    holders = [f"{rig.namespace}/robot_3/ltl_nav"]
    rig.until(lambda: [entry.robot for entry in tables[-1].robots if entry.held] == holders, "the other holds it")


def test_an_arbiter_with_nothing_to_grant_says_so(rig):
    command = ["ltl_nav_traffic", *rig.ros_args, "-p", f"world:={OFFICE}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=30)
    assert (done.returncode, "capacity" in done.stderr) == (2, True), done.stderr


def test_the_arbiter_serves_many_clients_and_overfills_no_zone():
    result = arbiter.run(clients=50, zones=10, seconds=4)
    assert (result.overfilled, result.clients_served) == (0, 50)
