"""A server of nav2_msgs/FollowPath that treats goals as Nav2's controller server does. It is not Nav2.

A new goal takes the place of the old, which is aborted. The goal checker is stateful, with tolerances of 0.25 m and
0.25 rad. Each cycle gives feedback, and each end a zero velocity. It steers by pure pursuit, from the true pose.
"""

import cmath
import contextlib
import math

import rclpy
from geometry_msgs.msg import PoseStamped, Twist
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from nav_msgs.msg import Path
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import ExternalShutdownException
from rclpy.task import Future
from std_msgs.msg import String

from poses import planar

TOLERANCE, SPEED, LOOKAHEAD = 0.25, 0.5, 0.4
INVALID_CONTROLLER, NO_VALID_CONTROL = 101, 106


class Controller:
    def __init__(self, node):
        self.node = node
        # `mode` may be "inactive", "aborting", or "straight", which ignores the path and drives to its end.
        node.declare_parameter("mode", "")
        node.declare_parameter("plugin", "")
        self.goal, self.ended, self.points, self.is_near, self.speed_factor = None, {}, [], False, 1.0
        self.commands = node.create_publisher(Twist, "cmd_vel", 10)
        self.paths = node.create_publisher(Path, "received_global_plan", 100)
        self.endings = node.create_publisher(String, "endings", 100)
        node.create_subscription(PoseStamped, "ltl_nav_sim/true_pose", self.cycle, 1)
        node.create_subscription(SpeedLimit, "speed_limit", self.limit, 10)
        self.server = ActionServer(
            node,
            FollowPath,
            "follow_path",
            self.execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=lambda _: GoalResponse.REJECT if self.mode == "inactive" else GoalResponse.ACCEPT,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    @property
    def mode(self):
        return self.node.get_parameter("mode").value

    def limit(self, message):
        assert message.percentage
        self.speed_factor = message.speed_limit / 100 or 1.0

    async def execute(self, goal):
        if self.goal:
            self.end("replaced")
        self.goal, self.ended, self.is_near = goal, Future(), False
        self.points = [planar(pose.pose)[0] for pose in goal.request.path.poses]
        self.paths.publish(goal.request.path)
        return await self.ended

    def end(self, how, code=0):
        ending = {"succeeded": self.goal.succeed, "cancelled": self.goal.canceled}.get(how, self.goal.abort)
        ending()
        if how != "replaced":
            self.commands.publish(Twist())
        self.endings.publish(String(data=how))
        self.ended.set_result(FollowPath.Result(error_code=code))
        self.goal = None

    def cycle(self, message):
        if not self.goal:
            return
        position, yaw = planar(message.pose)
        end, end_yaw = planar(self.goal.request.path.poses[-1].pose)
        self.is_near |= abs(end - position) <= TOLERANCE
        if self.goal.is_cancel_requested:
            self.end("cancelled")
        elif self.goal.request.controller_id != self.node.get_parameter("plugin").value:
            self.end("aborted", INVALID_CONTROLLER)
        elif self.mode == "aborting":
            self.end("aborted", NO_VALID_CONTROL)
        elif self.is_near and abs(math.remainder(end_yaw - yaw, math.tau)) <= TOLERANCE:
            self.end("succeeded")
        else:
            self.steer(end_yaw - yaw if self.is_near else cmath.phase(self.lookahead_point(position) - position) - yaw)

    def lookahead_point(self, position):
        while len(self.points) > 1 and (self.mode == "straight" or abs(self.points[0] - position) < LOOKAHEAD):
            self.points.pop(0)
        return self.points[0]

    def steer(self, error):
        error = math.remainder(error, math.tau)
        command = Twist()
        command.linear.x = 0.0 if self.is_near or abs(error) > 0.7 else SPEED * self.speed_factor
        command.angular.z = max(-1.2, min(1.2, 2 * error))
        self.commands.publish(command)
        self.goal.publish_feedback(FollowPath.Feedback(speed=command.linear.x))


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(ExternalShutdownException, KeyboardInterrupt):
        rclpy.spin(Controller(rclpy.create_node("controller_server")).node)
