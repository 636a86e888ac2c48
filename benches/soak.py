"""The node's memory over 10,000 changes of task and 1,000 changes of map."""

import random
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Status
from nav_msgs.msg import OccupancyGrid

from irsim_bridge import World
from rig import LATCHED, OFFICE, Rig

REGIONS = ["dock", "mail", "printer", "meeting", "kitchen", "lab"]
SHAPES = ["F({} & F {}) & G !{}", "F {} & F {} & F {}", "F(({} | {}) & F {})", "(!{} U {}) & F {}"]


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def soak(tasks: int, maps: int) -> list[float]:
    """Resident MiB after each tenth of the run. Every task is planned before the next is sent.

    Each map has an obstacle in a new place, and every tenth has a new origin, which empties the library.
    """
    rng, values, sizes = random.Random(1), World(OFFICE).values, []
    with Rig() as rig:
        pose, poses = PoseStamped(), rig.node.create_publisher(PoseStamped, "pose", 10)
        pose.pose.position.x, pose.pose.position.y = 2.0, 5.4
        rig.node.create_timer(0.05, lambda: poses.publish(pose))
        publisher = rig.node.create_publisher(OccupancyGrid, "map", LATCHED)
        node = rig.start_node(world=OFFICE, pose_source="pose", pose_timeout=10)
        for count in range(tasks):
            if count % (tasks // maps) == 0:
                changed, row, column = values.copy(), rng.randrange(90, 120), rng.randrange(80, 340)
                changed[row : row + 4, column : column + 4] = 100
                grid = OccupancyGrid(data=changed.tobytes())
                grid.info.height, grid.info.width, grid.info.resolution = *values.shape, 0.05
                grid.info.origin.position.x = 0.001 * (count * maps // tasks // 10 % 7)
                publisher.publish(grid)
            task = rng.choice(SHAPES).format(*rng.sample(REGIONS, 3)) + " " * (count % 2)
            rig.statuses.clear()
            rig.send(task)
            while (rig.status.task, rig.status.state) != (task, Status.EXECUTING):
                seen = len(rig.statuses)
                rig.until(lambda: len(rig.statuses) > seen, f"`{task}` is planned")  # noqa: B023
            if (count + 1) % (tasks // 10) == 0:
                sizes.append(resident_mib(node.pid))
    return sizes


if __name__ == "__main__":
    print("resident MiB after each 1,000 tasks and 100 maps:", *(f"{size:.1f}" for size in soak(10_000, 1000)))
