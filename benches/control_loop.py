"""How regular the node's commands are while it plans."""

from itertools import pairwise
from pathlib import Path

import yaml
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.time import Time

from rig import Rig

PERIOD = 0.05


def measure(world: Path, task: str, seconds: int = 20) -> dict[str, float]:
    """The share of commands that come within 1.5 periods of the one before, and the longest gap in periods.

    Each second brings a task that avoids other regions, so its options are new and the planner never rests.
    """
    settings = yaml.safe_load(world.read_text())
    avoidable = [name for name in settings["regions"] if name not in task.replace("(", " ").replace(")", " ").split()]
    with Rig() as rig:
        pose, poses = PoseStamped(), rig.node.create_publisher(PoseStamped, "pose", 10)
        pose.pose.position.x, pose.pose.position.y = map(float, settings["start"][:2])
        rig.node.create_timer(PERIOD, lambda: poses.publish(pose))
        commands = rig.record(TwistStamped, "cmd_vel")
        rig.start_node(world=world.resolve(), pose_source="pose", cmd_vel_stamped=True)
        for second in range(seconds):
            avoided = [f' & G !"{name}"' for bit, name in enumerate(avoidable) if (second + 1) >> bit & 1]
            rig.send(f"({task}){''.join(avoided)}")
            rig.spin(1)
        stamps = [Time.from_msg(command.header.stamp).nanoseconds / 1e9 for command in commands]
    gaps = [(later - earlier) / PERIOD for earlier, later in pairwise(stamps)]
    return {"on_time": sum(gap <= 1.5 for gap in gaps) / len(gaps), "longest": max(gaps), "commands": len(stamps)}
