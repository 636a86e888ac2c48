"""Drives the promise benchmark's missions over ROS in ir-sim, which judges contact. The true circles judge the rest."""

import json
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path

from ltl_nav.msg import Status

import lock_step
from bridge_parts import Lidar
from irsim_bridge import STEP, Base, Bridge, Localiser, Setup, World
from promise_design import GOALS, HAZARDS, Mission, Scene
from promise_trials import Outcome
from rig import Rig

# A mission is given up after TIME_LIMIT + TIME_LIMIT_FACTOR × its predicted time, in seconds.
TIME_LIMIT = 90.0
TIME_LIMIT_FACTOR = 3.0
BRAKING_STEPS = 20


def judge(scene: Scene, mission: Mission, track: list[complex]) -> str:
    """The verdict on a run that touched nothing, and that the node took for a success."""

    def holds(name: str, point: complex) -> bool:
        x, y, radius = scene.world["regions"][name]["circle"]
        return bool(abs(point - complex(x, y)) <= radius)

    names = re.findall(r"\w+", mission.task)
    goals = [name for name in names if name in GOALS]
    for point in track:
        if any(holds(name, point) for name in names if name in HAZARDS):
            return "violated"
        while goals and holds(goals[0], point):
            goals.pop(0)
        if not goals:
            return "kept"
    return "missed"


def promises(rig: Rig) -> list[Status]:
    return [status for status in rig.statuses if status.probability > 0 and status.state != Status.SUCCEEDED]


def drive_mission(scene: Scene, mission: Mission) -> Outcome:
    with Rig() as rig:
        path = Path(rig.folder.name, "world.yaml")
        path.write_text(json.dumps(scene.world | {"start": mission.start}))
        setup = Setup(
            lidar=Lidar(beams=270, range_max=12.0) if scene.lidar else None,
            base=Base(delay=mission.delay),
            localiser=Localiser(scene.error, mission.correlation_time, mission.correction_period),
            velocity_noise=0.05,
            pose_noise=0.002,
        )
        bridge = Bridge(rig.node, World(path), mission.seed, setup=setup)
        rig.start_node(
            world=path,
            use_sim_time=True,
            cmd_vel_stamped=True,
            require_sensors=scene.lidar,
            max_linear_speed=mission.speed,
        )
        lock_step.begin(rig, bridge, mission.task)

        track: list[complex] = []
        promised_time = 0.0
        while not lock_step.has_ended(rig) and not bridge.env.robot.collision:
            lock_step.advance(rig, bridge)
            # A mission is timed from its first prediction.
            if promised_time or promises(rig):
                promised_time = promised_time or promises(rig)[0].time_left
                track.append(complex(bridge.true_pose.x, bridge.true_pose.y))
            if len(track) * STEP > TIME_LIMIT + TIME_LIMIT_FACTOR * promised_time:
                break
        seconds = len(track) * STEP
        # A base with a command delay is still moving.
        for _ in range(BRAKING_STEPS):
            bridge.step()
            track.append(complex(bridge.true_pose.x, bridge.true_pose.y))

        if not promises(rig):
            verdict = "refused"
        elif bridge.env.robot.collision:
            verdict = "collided"
        elif rig.status.state == Status.SUCCEEDED:
            verdict = judge(scene, mission, track)
        else:
            verdict = "gave_up" if rig.status.state == Status.FAILED else "too_slow"
        exact = [status.probability for status in promises(rig) if status.probability_is_exact]
        metres = sum(abs(later - earlier) for earlier, later in pairwise(track))
        probability = next(iter(exact + [status.probability for status in promises(rig)]), 0.0)
        return Outcome(scene, mission, verdict, probability, promised_time, seconds, metres, rig.status.message)


def drive(scene: Scene) -> list[Outcome]:
    return [drive_mission(scene, mission) for mission in scene.missions]


def drive_all(scenes: Iterable[Scene], jobs: int) -> Iterator[Outcome]:
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        for outcomes in pool.map(drive, scenes):
            yield from outcomes
