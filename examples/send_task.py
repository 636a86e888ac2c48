#!/usr/bin/env python3
"""Sends a task to ltl_nav and follows it to its end: send_task.py TASK [LAPS]. Ctrl-C cancels it."""

import signal
import sys
import threading

import rclpy
from ltl_nav.action import ExecuteTask
from rclpy.action import ActionClient
from rclpy.signals import SignalHandlerOptions


def show(message: ExecuteTask.Impl.FeedbackMessage) -> None:
    status = message.feedback.status
    print(f"probability {status.probability:.3f}, {status.time_left:.0f} s left: {status.message}", flush=True)


def main() -> int:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    arguments = rclpy.utilities.remove_ros_args()[1:]
    if len(arguments) not in (1, 2):
        sys.exit(__doc__)
    node = rclpy.create_node("send_task")
    client = ActionClient(node, ExecuteTask, "ltl_nav/execute_task")
    if not client.wait_for_server(timeout_sec=20):
        sys.exit("ltl_nav is not running")

    interrupted = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    goal = ExecuteTask.Goal(task=arguments[0], repeat=int(arguments[1]) if arguments[1:] else 1)
    accepted = client.send_goal_async(goal, feedback_callback=show)
    rclpy.spin_until_future_complete(node, accepted)
    ended = accepted.result().get_result_async()
    while not ended.done() and not interrupted.is_set():
        rclpy.spin_once(node, timeout_sec=0.1)
    if not ended.done():
        accepted.result().cancel_goal_async()
        rclpy.spin_until_future_complete(node, ended, timeout_sec=5)
    if not ended.done():
        sys.exit("ltl_nav did not confirm the cancellation")
    print(ended.result().result.reason)
    return 0 if ended.result().result.success else 1


if __name__ == "__main__":
    sys.exit(main())
