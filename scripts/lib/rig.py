"""Starts our nodes in a namespace of their own and listens to them, for the demo, the tests and the benchmarks."""

import itertools
import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rclpy
from ltl_nav.msg import Status
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from std_msgs.msg import String

ROOT = Path(__file__).resolve().parents[2]
OFFICE = ROOT / "config" / "office.yaml"
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATES = ["IDLE", "WAITING", "PLANNING", "EXECUTING", "PAUSED", "SUCCEEDED", "FAILED"]
NUMBERS = itertools.count()


def take_queued(subscription: Subscription) -> list[Any]:
    """Takes every message that waits in a subscription's queue, without calling its callback."""
    messages = []
    with subscription.handle:
        while taken := subscription.handle.take_message(subscription.msg_type, False):
            messages.append(taken[0])
    return messages


def stamp_seconds(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


class Rig:
    """One robot's namespace. Leaving the `with` block ends the processes that it started."""

    def __init__(self) -> None:
        if os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") != "LOCALHOST":
            raise SystemExit("set ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST, so that this cannot drive a real robot")
        if not rclpy.ok():
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.namespace = f"/robot_{os.getpid()}_{next(NUMBERS)}"
        self.ros_args = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for topic in ("tf", "tf_static", "clock", "diagnostics"):
            self.ros_args += ["-r", f"/{topic}:={self.namespace}/{topic}"]
        self.node = rclpy.create_node("rig", cli_args=self.ros_args, start_parameter_services=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.processes: list[subprocess.Popen[bytes]] = []
        self.folder = tempfile.TemporaryDirectory()
        self.log = Path(self.folder.name, "log")
        self.log.touch()
        self.records: list[list[Any]] = []
        self.statuses = self.record(Status, "ltl_nav/status", LATCHED)
        self.tasks = self.node.create_publisher(String, "ltl_nav/task", 100)

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        self.folder.cleanup()

    def start(self, program: str | Path, *arguments: str | Path, **parameters: object) -> subprocess.Popen[bytes]:
        command = [program, *arguments, *self.ros_args]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        with self.log.open("a") as log:
            self.processes.append(subprocess.Popen(command, stdout=log, stderr=log))
        return self.processes[-1]

    def start_node(self, program: str | Path = "ltl_nav_node", **parameters: object) -> subprocess.Popen[bytes]:
        """Starts the navigation node, and waits until it can be sent a task."""
        self.statuses.clear()
        process = self.start(program, **parameters)
        self.until(lambda: self.statuses and self.tasks.get_subscription_count(), "the node starts")
        return process

    def start_console(self, **parameters: object) -> str:
        """Starts the console, on a free port unless one is given, and returns its address."""
        known = self.log.read_text()

        def addresses() -> list[str]:
            return re.findall(r"the console is at (\S+)", self.log.read_text().removeprefix(known))

        self.start("ltl_nav_console", **({"port": 0} | parameters))
        self.until(addresses, "the console starts")
        return addresses()[0]

    def record(self, kind: type, topic: str, qos: QoSProfile | int = 1000) -> list[Any]:
        """A list that grows by each message on the topic."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        self.records.append(messages)
        return messages

    def trim_records(self) -> None:
        """Keeps only the last message of each topic."""
        for messages in self.records:
            del messages[:-1]

    @property
    def status(self) -> Status:
        return self.statuses[-1] if self.statuses else Status()

    def send(self, task: str) -> None:
        self.tasks.publish(String(data=task))

    def spin(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def until(self, happened: Callable[[], object], what: str, seconds: float = 60) -> None:
        deadline = time.monotonic() + seconds
        while not happened():
            has_crashed = any(process.poll() not in (None, 0) for process in self.processes)
            if has_crashed or time.monotonic() > deadline:
                raise RuntimeError(f"gave up waiting until {what}\n{self.status}\n{self.log.read_text()[-3000:]}")
            self.executor.spin_once(timeout_sec=0.02)

    def until_state(self, *states: int, seconds: float = 60) -> Status:
        self.until(lambda: self.status.state in states, " or ".join(STATES[state] for state in states), seconds)
        return self.status

    def result(self, future: Any) -> Any:
        self.until(future.done, "the answer comes")
        return future.result()

    def call(self, kind: Any, service: str, **fields: object) -> Any:
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready, f"{service} is ready")
        answer = self.result(client.call_async(kind.Request(**fields)))
        self.node.destroy_client(client)
        return answer

    def set_sim_speed(self, speed: float) -> None:
        """Sets how many times faster than real time `ltl_nav_sim` runs."""
        parameter = Parameter("speed", value=float(speed)).to_parameter_msg()
        (answer,) = self.call(SetParameters, "ltl_nav_sim/set_parameters", parameters=[parameter]).results
        if not answer.successful:
            raise SystemExit(answer.reason)
