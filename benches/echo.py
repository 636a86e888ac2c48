"""A bare rclpy node that answers each task with an empty action. It is the baseline of `latency.py`."""

import contextlib

import rclpy
from ltl_nav.msg import Action
from rclpy.executors import ExternalShutdownException
from std_msgs.msg import String


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("echo")
    actions = node.create_publisher(Action, "~/action", 10)
    node.create_subscription(String, "~/task", lambda _: actions.publish(Action()), 10)
    with contextlib.suppress(ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
