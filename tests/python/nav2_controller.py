"""A server of nav2_msgs/FollowPath that treats goals as Nav2's controller server does. It is not Nav2.

A new goal takes the place of the old, which is aborted. The goal checker is stateful, with tolerances of 0.25 m and
0.25 rad. Each cycle gives feedback, and each end a zero velocity. It steers by pure pursuit, from the true pose.
Like Regulated Pure Pursuit, it aborts before the footprint touches a lethal cell of the keep-out mask. It obeys the
last speed limit from any node, and like Humble's MPPI forgets that limit when it starts from rest.
"""

import cmath
import contextlib
import math

import rclpy
from geometry_msgs.msg import PoseStamped, Twist
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import ExternalShutdownException
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from std_msgs.msg import String

from poses import planar

TOLERANCE, SPEED, LOOKAHEAD, RADIUS = 0.25, 0.5, 0.4, 0.2
INVALID_CONTROLLER, NO_VALID_CONTROL = 101, 106
LETHAL = 100
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def masked(mask, x, y):
    """As Nav2's filter reads it, with no regard to the origin's yaw."""
    origin, size = mask.info.origin.position, mask.info.resolution
    column, row = math.floor((x - origin.x) / size), math.floor((y - origin.y) / size)
    is_inside = 0 <= column < mask.info.width and 0 <= row < mask.info.height
    return mask.data[row * mask.info.width + column] if is_inside else 0


class Controller:
    def __init__(self, node):
        self.node = node
        # `mode` may be "inactive", "aborting", "deaf", which rejects cancellations, or "straight", which ignores the
        # mask and the path and drives to the path's end.
        node.declare_parameter("mode", "")
        node.declare_parameter("plugin", "")
        self.goal, self.ended, self.points, self.is_near, self.speed = None, {}, [], False, SPEED
        self.mask = None
        self.commands = node.create_publisher(Twist, "cmd_vel", 10)
        self.paths = node.create_publisher(Path, "received_global_plan", 100)
        self.endings = node.create_publisher(String, "endings", 100)
        node.create_subscription(PoseStamped, "ltl_nav_sim/true_pose", self.cycle, 1)
        node.create_subscription(SpeedLimit, "speed_limit", self.limit, 10)
        node.create_subscription(CostmapFilterInfo, "ltl_nav/keepout_info", self.subscribe_to_mask, LATCHED)
        self.server = ActionServer(
            node,
            FollowPath,
            "follow_path",
            self.execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=lambda _: GoalResponse.REJECT if self.mode == "inactive" else GoalResponse.ACCEPT,
            cancel_callback=lambda _: CancelResponse.REJECT if self.mode == "deaf" else CancelResponse.ACCEPT,
        )

    @property
    def mode(self):
        return self.node.get_parameter("mode").value

    def limit(self, message):
        self.speed = message.speed_limit * (SPEED / 100 if message.percentage else 1) or SPEED

    def subscribe_to_mask(self, info):
        self.node.create_subscription(OccupancyGrid, info.filter_mask_topic, self.set_mask, LATCHED)

    def set_mask(self, mask):
        self.mask = mask

    def is_collision_ahead(self, position):
        if self.mask is None or self.mode == "straight":
            return False
        centres = (position, self.lookahead_point(position))
        outline = [centre + cmath.rect(RADIUS, step * math.tau / 16) for centre in centres for step in range(16)]
        return any(masked(self.mask, point.real, point.imag) == LETHAL for point in outline)

    async def execute(self, goal):
        if self.goal:
            self.end("replaced")
        else:
            self.speed = SPEED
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
        elif self.is_collision_ahead(position):
            self.end("aborted", NO_VALID_CONTROL)
        else:
            self.steer(end_yaw - yaw if self.is_near else cmath.phase(self.lookahead_point(position) - position) - yaw)

    def lookahead_point(self, position):
        while len(self.points) > 1 and (self.mode == "straight" or abs(self.points[0] - position) < LOOKAHEAD):
            self.points.pop(0)
        return self.points[0]

    def steer(self, error):
        error = math.remainder(error, math.tau)
        command = Twist()
        command.linear.x = 0.0 if self.is_near or abs(error) > 0.7 else self.speed
        command.angular.z = max(-1.2, min(1.2, 2 * error))
        self.commands.publish(command)
        self.goal.publish_feedback(FollowPath.Feedback(speed=command.linear.x))


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(ExternalShutdownException, KeyboardInterrupt):
        rclpy.spin(Controller(rclpy.create_node("controller_server")).node)
