"""Times the node's answer to a task from another node, side by side with an echo by a bare rclpy node."""

import argparse
import contextlib
import itertools
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import yaml
from geometry_msgs.msg import PoseStamped, Twist
from ltl_nav.msg import Action, Status
from std_msgs.msg import String

from promise_report import print_table
from rig import Rig

PERIOD = 0.05
TASKS = ["F(a & F b)", "F(b & F a)"]
AVOIDABLE = ["c", "d", "e", "f", "hazard"]
# Long enough for the node to finish its plan and warm its library.
SETTLING_TIME = 0.6
COLD_STARTS = 3


@dataclass
class Answer:
    """Seconds from sending a task to its first action, and to its first velocity command."""

    action: float
    command: float


class Bench:
    """A robot that stands at the world's start, and an echo."""

    def __init__(self, rig: Rig, world: Path) -> None:
        self.rig = rig
        self.world = world.resolve()
        self.arrivals: dict[str, float] = {}
        pose = PoseStamped()
        pose.pose.position.x, pose.pose.position.y = map(float, yaml.safe_load(world.read_text())["start"][:2])
        poses = rig.node.create_publisher(PoseStamped, "pose", 10)
        rig.node.create_timer(PERIOD, lambda: poses.publish(pose))
        rig.node.create_subscription(
            Action, "ltl_nav/action", lambda it: self.note_arrival("action", it.move != it.STOP), 10
        )
        rig.node.create_subscription(Twist, "cmd_vel", lambda it: self.note_arrival("command", it != Twist()), 10)
        rig.node.create_subscription(Action, "echo/action", lambda _: self.note_arrival("echo", True), 10)
        self.echo_tasks = rig.node.create_publisher(String, "echo/task", 10)
        rig.start(sys.executable, Path(__file__).with_name("echo.py"))
        rig.until(self.echo_tasks.get_subscription_count, "the echo listens")

    def note_arrival(self, what: str, counts: bool) -> None:
        if counts:
            self.arrivals.setdefault(what, time.perf_counter())

    def start_node(self) -> subprocess.Popen[bytes]:
        self.rig.until(lambda: not self.rig.tasks.get_subscription_count(), "the last node has gone")
        return self.rig.start_node(world=self.world, pose_source="pose")

    def echo(self) -> float:
        self.rig.spin(SETTLING_TIME / 4)
        self.arrivals.clear()
        began = time.perf_counter()
        self.echo_tasks.publish(String(data=TASKS[0]))
        self.rig.until(lambda: "echo" in self.arrivals, "the echo comes")
        return self.arrivals["echo"] - began

    def answer(self, task: str) -> Answer:
        """Times one task and cancels it."""
        self.arrivals.clear()
        began = time.perf_counter()
        self.rig.send(task)
        self.rig.until(lambda: {"action", "command"} <= self.arrivals.keys(), f"the robot sets off for {task}")
        answer = Answer(self.arrivals["action"] - began, self.arrivals["command"] - began)
        self.rig.until_state(Status.EXECUTING)
        self.rig.send("")
        self.rig.until_state(Status.IDLE)
        self.rig.spin(SETTLING_TIME)
        return answer

    def idle_share(self, node: subprocess.Popen[bytes], seconds: float) -> float:
        """The idle node's CPU time, as a fraction of one core."""

        def spent() -> float:
            nanoseconds = 0
            for thread in Path(f"/proc/{node.pid}/task").iterdir():
                with contextlib.suppress(FileNotFoundError):
                    nanoseconds += int((thread / "schedstat").read_text().split()[0])
            return nanoseconds / 1e9

        self.rig.spin(2)
        before = spent()
        self.rig.spin(seconds)
        return (spent() - before) / seconds


def avoiding_tasks() -> list[str]:
    """Tasks that each avoid a different set of regions, so that no option can be reused."""
    sets = (chosen for size in (2, 3, 4) for chosen in itertools.combinations(AVOIDABLE, size))
    return [f"{TASKS[0]} & G !({' | '.join(chosen)})" for chosen in sets]


def measure(world: Path, repeats: int) -> dict[str, str]:
    times: dict[str, list[float]] = defaultdict(list)
    with Rig() as rig:
        bench = Bench(rig, world)
        for _ in range(min(COLD_STARTS, repeats)):
            node = bench.start_node()
            # The task is not sent before the topics of its answer are connected.
            rig.until(lambda: all(it.get_publisher_count() for it in rig.node.subscriptions), "all is connected")
            times["cold"].append(bench.answer(TASKS[0]).action)
            node.terminate()
            node.wait()
        node = bench.start_node()
        idle = bench.idle_share(node, repeats / 2)
        for task, avoiding in zip(itertools.cycle(TASKS), avoiding_tasks()[:repeats]):
            times["echo"].append(bench.echo())
            warm = bench.answer(task)
            times["warm"].append(warm.action)
            times["command"].append(warm.command)
            times["avoiding"].append(bench.answer(avoiding).action)

    def spread(name: str) -> str:
        low, middle, high = (1000 * pick(times[name]) for pick in (min, statistics.median, max))
        return f"{middle:.1f} ({low:.1f} to {high:.1f})"

    def ratio(name: str) -> str:
        return f"{statistics.median(times[name]) / statistics.median(times['echo']):.1f}"

    return {
        "echo round trip (ms)": spread("echo"),
        "first action, warm (ms)": spread("warm"),
        "first action, warm / echo": ratio("warm"),
        "first action, new set to avoid (ms)": spread("avoiding"),
        "first action, new set / echo": ratio("avoiding"),
        "first action, cold (ms)": spread("cold"),
        "first `cmd_vel`, warm (ms)": spread("command"),
        "CPU use when idle, share of a core": f"{idle:.1%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="+", type=Path, help="with the regions a to f and hazard")
    parser.add_argument("--repeats", type=int, default=15, choices=range(1, len(avoiding_tasks()) + 1), metavar="N")
    arguments = parser.parse_args()
    columns = [measure(world, arguments.repeats) for world in arguments.worlds]
    rows: list[list[object]] = [[name, *(column[name] for column in columns)] for name in columns[0]]
    print_table(["", *(world.parent.name for world in arguments.worlds)], rows)


if __name__ == "__main__":
    main()
