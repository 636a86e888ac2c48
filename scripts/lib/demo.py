"""The demo: the simulator and the node in the office, with a box, a walker, and a task that is changed midway."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Status
from std_msgs.msg import UInt32

from rig import LATCHED, OFFICE, STATES, Rig

SCENE = OFFICE.with_name("office_scene.yaml")
# Where the way to the mail room crosses the walker's.
CROSSING_Y = 5.6
FIRST = "F(mail & F lab & F kitchen) & G !wet_floor"
SECOND = "F(kitchen & F lab) & G !wet_floor"


class Demo:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
        self.collisions = rig.record(UInt32, "ltl_nav_sim/collisions", LATCHED)
        self.track: list[str] = []
        self.shown: tuple[object, ...] = ()
        self.shown_at = 0.0

    def show(self, caption: str) -> None:
        """Prints a line when the state or the labels change, or the robot gives way, and otherwise once a second."""
        status, at = self.rig.status, self.poses[-1].pose.position
        self.track.append(f"{at.x},{at.y},{caption}")
        gives_way = "giving way" in status.message
        summary = (status.state, status.dfa_state, status.labels, gives_way)
        if summary != self.shown or time.monotonic() - self.shown_at > 1:
            self.shown, self.shown_at = summary, time.monotonic()
            where = f"  in {', '.join(status.labels)}" if status.labels else ""
            print(
                f"  {STATES[status.state]:<10} at ({at.x:4.1f}, {at.y:4.1f})  probability {status.probability:.3f}"
                f"  {status.time_left:3.0f} s left{where}{'  giving way' if gives_way else ''}",
                flush=True,
            )

    def begin(self, caption: str, task: str) -> None:
        rig = self.rig
        print(f"\n{caption}: {task}")
        rig.send(task)
        rig.until(lambda: rig.status.task == task and rig.status.state >= Status.EXECUTING, "the task is planned")
        print(f"  options: {rig.status.options_solved} solved, {rig.status.options_reused} reused")

    def follow(self, caption: str, until_x: float) -> None:
        """Follows a task until it ends, or until the robot has made progress and passed x = `until_x`."""
        rig = self.rig

        def is_over() -> bool:
            self.show(caption)
            has_passed = rig.status.dfa_state > 0 and self.poses[-1].pose.position.x > until_x
            return bool(has_passed or rig.status.state in (Status.SUCCEEDED, Status.FAILED))

        rig.until(is_over, "the task ends", seconds=600)

    def draw(self, picture: Path) -> None:
        """The walker is drawn where it was when the robot first came to its path."""
        crossings = [pose.header.stamp for pose in self.poses if pose.pose.position.y > CROSSING_Y]
        seconds = crossings[0].sec + crossings[0].nanosec * 1e-9 if crossings else 0
        track = Path(self.rig.folder.name, "track.csv")
        track.write_text("\n".join(self.track))
        plot = ["ltl_nav", "inspect", str(OFFICE), "--plot", str(picture), "--track", str(track)]
        plot += ["--scene", str(SCENE), "--walkers-at", str(seconds)]
        subprocess.run(plot, check=True, stdout=subprocess.DEVNULL)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("--speed", type=float, default=4.0, help="how many times faster than real time (default 4)")
    parser.add_argument("--picture", type=Path, default=Path("demo.png"), help="the picture of the run (demo.png)")
    arguments = parser.parse_args()
    with Rig() as rig:
        demo = Demo(rig)
        rig.start_node(world=OFFICE, use_sim_time=True, require_sensors=True)
        # The simulator speeds up only after the first plan. Otherwise the walker would pass before the robot starts.
        rig.start("ltl_nav_sim", world=OFFICE, scene=SCENE, use_sim_time=True)
        rig.until(lambda: demo.poses and demo.collisions, "the simulator starts")
        demo.begin("first task", FIRST)
        rig.set_sim_speed(arguments.speed)
        demo.follow("first task", until_x=8.5)
        demo.begin("second task", SECOND)
        demo.follow("second task", until_x=float("inf"))
        demo.draw(arguments.picture)
        print(f"\n{rig.status.message}, with {demo.collisions[-1].data} collisions")
        print(f"the second task solved {rig.status.options_solved} new options")
        print(f"a picture of the run is in {arguments.picture}")
        return 0 if rig.status.state == Status.SUCCEEDED and not demo.collisions[-1].data else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
