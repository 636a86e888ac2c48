"""Do map updates delay commands? Another node times `cmd_vel` while a large map is patched."""

import argparse
import array
import json
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist
from ltl_nav.msg import Status
from map_msgs.msg import OccupancyGridUpdate
from nav_msgs.msg import OccupancyGrid

from promise_report import print_table
from rig import LATCHED, Rig

PERIOD = 0.05
PIXEL = 0.05
PATCH_PIXELS = 40
UNKNOWN_SHARE = 0.01
# Patches a second. They are not in step with the commands.
RATES = (0.9, 7.0)


def floor(metres: float) -> OccupancyGrid:
    """A walled floor with pillars, and with specks of unknown space as SLAM leaves them between its beams."""
    side = round(metres / PIXEL)
    values = np.full((side, side), 100, np.int8)
    values[2:-2, 2:-2] = 0
    rows, columns = np.ogrid[:side, :side]
    values[(rows % 200 >= 190) & (columns % 200 >= 190)] = 100
    values[(np.random.default_rng(1).random(values.shape) < UNKNOWN_SHARE) & (values == 0)] = -1
    message = OccupancyGrid(data=array.array("b", values.tobytes()))
    message.info.resolution, message.info.width, message.info.height = PIXEL, side, side
    return message


def patch(number: int) -> OccupancyGridUpdate:
    values = array.array("b", [100 * (number % 2)] * PATCH_PIXELS**2)
    return OccupancyGridUpdate(x=250, y=250, width=PATCH_PIXELS, height=PATCH_PIXELS, data=values)


def gaps_between_commands(program: str, metres: float, rate: float, seconds: float) -> list[float]:
    """In periods, with so many patches a second. The robot waits for a signal, and so is sent zeros."""
    with Rig() as rig:
        world = Path(rig.folder.name, "world.yaml")
        world.write_text(json.dumps({"cell_size": 0.4, "regions": {"a": {"circle": [3, 3, 1]}}, "signals": ["go"]}))
        pose, poses = PoseStamped(), rig.node.create_publisher(PoseStamped, "pose", 10)
        pose.pose.position.x = pose.pose.position.y = 3.0
        rig.node.create_timer(PERIOD, lambda: poses.publish(pose))
        arrivals: list[float] = []
        rig.node.create_subscription(Twist, "cmd_vel", lambda _: arrivals.append(time.monotonic()), 100)
        rig.node.create_publisher(OccupancyGrid, "map", LATCHED).publish(floor(metres))
        updates = rig.node.create_publisher(OccupancyGridUpdate, "map_updates", 100)
        rig.start_node(program, world=world, pose_source="pose")
        rig.send("F(a & go)")
        rig.until(lambda: rig.status.state == Status.WAITING and "`go`" in rig.status.message, "the task is planned")
        rig.spin(2)
        arrivals.clear()
        for number in range(round(seconds * rate)):
            updates.publish(patch(number))
            rig.spin(1 / rate)
        return [(later - earlier) / PERIOD for earlier, later in pairwise([*arrivals, time.monotonic()])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", default=["ltl_nav_node"], help="nodes to compare")
    parser.add_argument("--metres", type=float, default=200, help="the map's side")
    parser.add_argument("--seconds", type=float, default=20)
    arguments = parser.parse_args()
    rows: list[list[object]] = []
    for rate in RATES:
        for program in arguments.programs:
            gaps = gaps_between_commands(program, arguments.metres, rate, arguments.seconds)
            rows.append([program, rate, len(gaps), f"{np.mean(np.array(gaps) <= 1.5):.1%}", f"{max(gaps):.2f}"])
    print_table(["node", "patches a second", "commands", "within 1.5 periods", "longest gap, in periods"], rows)


if __name__ == "__main__":
    main()
