#!/usr/bin/env python3
"""Sends a job to ltl_nav and prints its stops: send_job.py ID TASK [PRIORITY]. The job goes on if this program ends."""

import sys

import rclpy
from ltl_nav.action import ExecuteJob
from rclpy.action import ActionClient

STATES = ["pending", "done", "dropped", "failed"]


def main() -> int:
    rclpy.init()
    arguments = rclpy.utilities.remove_ros_args()[1:]
    if len(arguments) not in (2, 3):
        sys.exit(__doc__)
    node = rclpy.create_node("send_job")
    client = ActionClient(node, ExecuteJob, "ltl_nav/execute_job")
    if not client.wait_for_server(timeout_sec=20):
        sys.exit("ltl_nav is not running")

    goal = ExecuteJob.Goal(id=arguments[0], task=arguments[1], priority=int(arguments[2]) if arguments[2:] else 0)
    accepted = client.send_goal_async(goal)
    rclpy.spin_until_future_complete(node, accepted)
    ended = accepted.result().get_result_async()
    rclpy.spin_until_future_complete(node, ended)
    result = ended.result().result
    for stop in result.stops:
        print(f"{STATES[stop.state]:8} {stop.place:12} {stop.act:8} {stop.reason}".rstrip())
    print(result.reason)
    return 0 if result.success else 1


if __name__ == "__main__":
    sys.exit(main())
