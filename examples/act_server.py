#!/usr/bin/env python3
"""Does the act `load` of the office world, which takes five seconds and can be cancelled. Put your own work in it."""

import contextlib
import time

import rclpy
from ltl_nav.action import Perform
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.executors import ExternalShutdownException, MultiThreadedExecutor


def load(goal: ServerGoalHandle) -> Perform.Result:
    for percent in range(0, 100, 2):
        if goal.is_cancel_requested:
            goal.canceled()
            return Perform.Result(success=False)
        goal.publish_feedback(Perform.Feedback(message=f"{percent}%"))
        time.sleep(0.1)
    goal.succeed()
    return Perform.Result(success=True, message=f"loaded in {goal.request.place}")


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("loader")
    server = ActionServer(node, Perform, "loader/perform", load, cancel_callback=lambda _: CancelResponse.ACCEPT)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        # With one thread, a cancellation could not be heard while `load` runs.
        rclpy.spin(node, MultiThreadedExecutor())
