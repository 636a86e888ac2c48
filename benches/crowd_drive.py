"""Runs a mission of the crowd benchmark over ROS, and records it."""

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from ltl_nav.msg import Status
from rclpy.qos import QoSProfile
from std_msgs.msg import UInt32

from crowd_mission import SENSOR_ERRORS, WALKER_RADIUS, Floor, Mission, Numbers, Points, time_limit
from rig import LATCHED, Rig, stamp_seconds, take_queued


def pairs(points: Points) -> list[list[float]]:
    return [[point.real, point.imag] for point in points.tolist()]


def world_settings(floor: Floor) -> dict[str, Any]:
    return {**floor.world.settings, "map": str(floor.path.parent / floor.world.settings["map"])}


def start_pose(mission: Mission) -> list[float]:
    return [mission.start.real, mission.start.imag, mission.yaw]


def scene_settings(mission: Mission) -> dict[str, Any]:
    return {
        "obstacles": [{"polygon": pairs(box.corners)} for box in mission.boxes],
        "walkers": [
            {"path": pairs(it.path.corners), "speed": it.speed, "radius": WALKER_RADIUS} for it in mission.walkers
        ],
    }


def write_files(floor: Floor, mission: Mission, folder: Path) -> None:
    """Writes world.yaml and scene.yaml."""
    (folder / "world.yaml").write_text(json.dumps(world_settings(floor) | {"start": start_pose(mission)}))
    (folder / "scene.yaml").write_text(json.dumps(scene_settings(mission)))


@dataclass(frozen=True)
class Recording:
    """The true poses, the simulator's count of collisions, and the node's last status."""

    seconds: Numbers
    positions: Points
    collisions: int
    last_status: Status
    # Simulated seconds from setting off to the end of the task.
    duration: float
    # Simulated seconds from each command to move to the next command.
    command_gaps: Numbers


class BatchedSubscription:
    """A topic's messages, taken in batches: rclpy's executor would cost more than the node does."""

    def __init__(self, rig: Rig, kind: type, topic: str, qos: QoSProfile | int = 4000) -> None:
        self.messages: list[Any] = []
        self.subscription = rig.node.create_subscription(kind, topic, self.messages.append, qos)

    def read(self) -> list[Any]:
        self.messages += take_queued(self.subscription)
        return self.messages


def has_ended(status: Status) -> bool:
    return status.state in (Status.SUCCEEDED, Status.FAILED) or bool(status.refusal)


def drive(floor: Floor, mission: Mission, seed: int, speed: float, **sim_parameters: object) -> Recording:
    """Runs a mission with a node of its own. `sim_parameters` are more parameters for the simulator."""
    with Rig() as rig:
        folder = Path(rig.folder.name)
        write_files(floor, mission, folder)
        poses = BatchedSubscription(rig, PoseStamped, "ltl_nav_sim/true_pose")
        commands = BatchedSubscription(rig, TwistStamped, "cmd_vel")
        statuses = BatchedSubscription(rig, Status, "ltl_nav/status", LATCHED)
        collisions = BatchedSubscription(rig, UInt32, "ltl_nav_sim/collisions", LATCHED)
        common: dict[str, Any] = {"world": folder / "world.yaml", "use_sim_time": True, "cmd_vel_stamped": True}
        rig.start_node(**common, require_sensors=sim_parameters.get("lidar_beams") != 0)
        rig.start("ltl_nav_sim", scene=folder / "scene.yaml", seed=seed, **common, **SENSOR_ERRORS, **sim_parameters)
        rig.until(lambda: poses.read() and collisions.read(), "the simulator starts")

        # The first plan is made in real time, since a fast clock would count its time many times over.
        rig.send(mission.task)
        rig.until(lambda: rig.status.state == Status.EXECUTING or has_ended(rig.status), "the task is planned")
        started = stamp_seconds(poses.read()[-1])
        rig.set_sim_speed(speed)

        def poll() -> float:
            time.sleep(0.02)
            if any(process.poll() is not None for process in rig.processes):
                raise RuntimeError(f"a program has ended\n{rig.log.read_text()[-3000:]}")
            commands.read()
            return stamp_seconds(poses.read()[-1])

        while poll() < time_limit(mission.route) and not has_ended(statuses.read()[-1]):
            pass
        last_status = statuses.read()[-1]
        ended = stamp_seconds(last_status) if has_ended(last_status) else time_limit(mission.route)
        # The robot is judged until it has had time to stop.
        while poll() < ended + 1:
            pass

        moves = np.array([command.twist != Twist() for command in commands.messages[:-1]], dtype=bool)
        truth = [message.pose for message in poses.messages]
        return Recording(
            seconds=np.array([stamp_seconds(message) for message in poses.messages]),
            positions=np.array([complex(it.position.x, it.position.y) for it in truth]),
            collisions=collisions.read()[-1].data,
            last_status=last_status,
            duration=ended - started,
            command_gaps=np.diff([stamp_seconds(command) for command in commands.messages])[moves],
        )
