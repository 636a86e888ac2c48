"""Runs a bridge and the node in lock step, for the benchmarks in which the robot senses."""

from typing import Protocol

from ltl_nav.msg import Status
from rclpy.executors import SingleThreadedExecutor

from rig import Rig

# Steps in real time before the task, in which the node receives its first poses and scans.
WARM_UP = 5


class Simulator(Protocol):
    def is_connected(self) -> bool: ...

    def step(self) -> None: ...

    def wait(self, executor: SingleThreadedExecutor, lock_step: bool) -> None: ...


def begin(rig: Rig, bridge: Simulator, task: str) -> None:
    rig.until(bridge.is_connected, "the node and the simulator find each other")
    for _ in range(WARM_UP):
        bridge.step()
        bridge.wait(rig.executor, lock_step=False)
    rig.send(task)


def advance(rig: Rig, bridge: Simulator) -> None:
    if any(process.poll() is not None for process in rig.processes):
        raise RuntimeError(f"the node has ended\n{rig.log.read_text()[-3000:]}")
    bridge.step()
    # Planning takes real time, which a clock that ran ahead would count many times over.
    bridge.wait(rig.executor, lock_step=rig.status.state != Status.PLANNING)


def has_ended(rig: Rig) -> bool:
    return rig.status.state in (Status.SUCCEEDED, Status.FAILED)
