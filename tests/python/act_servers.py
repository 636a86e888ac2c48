"""Servers of acts in the test's own node, which note the robot's true pose and can misbehave."""

from dataclasses import dataclass

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from ltl_nav.action import Perform
from std_srvs.srv import Trigger

from poses import planar
from rig import take_queued


class TruePoses:
    """The simulator's true poses, with those that are still queued."""

    def __init__(self, rig, poses):
        (self.subscription,) = [it for it in rig.node.subscriptions if it.topic_name.endswith("true_pose")]
        self.poses = poses

    def now(self):
        """The position, the yaw, and the distance covered in the last four steps."""
        self.poses += take_queued(self.subscription)
        position, yaw = planar(self.poses[-1].pose)
        return position, yaw, abs(position - planar(self.poses[-5].pose)[0])


class HeldService:
    """A service whose requests are answered whenever the test likes, or never, or twice."""

    def __init__(self, rig, kind, name, on_request):
        self.service = rig.node.create_service(kind, name, on_request)
        # The executor would answer as soon as the callback returns, so the requests are taken by a timer instead.
        rig.node._services.remove(self.service)
        self.kind, self.on_request = kind, on_request
        rig.node.create_timer(0.005, self.take)

    def take(self):
        with self.service.handle:
            request, header = self.service.handle.service_take_request(self.kind.Request)
        if header is not None:
            self.on_request(request, lambda **fields: self.service.send_response(self.kind.Response(**fields), header))


def camera(rig, name, on_call):
    """`on_call` is given a function with which to answer."""
    return HeldService(rig, Trigger, name, lambda _, respond: on_call(respond))


@dataclass
class Goal:
    request: Perform.Goal
    uuid: bytes
    respond: object = None
    is_cancelled: bool = False

    def end(self, success):
        status = GoalStatus.STATUS_SUCCEEDED if success else GoalStatus.STATUS_CANCELED
        self.respond(status=status, result=Perform.Result(success=success))


class Loader:
    """A `Perform` server whose goals go on until the test ends them, or they are cancelled."""

    def __init__(self, rig, name):
        self.rig, self.goals = rig, []
        HeldService(rig, Perform.Impl.SendGoalService, f"{name}/_action/send_goal", self.on_goal)
        HeldService(rig, Perform.Impl.GetResultService, f"{name}/_action/get_result", self.on_result_request)
        HeldService(rig, CancelGoal, f"{name}/_action/cancel_goal", self.on_cancel)

    def find(self, goal_id):
        (goal,) = [goal for goal in self.goals if goal.uuid == bytes(goal_id.uuid)]
        return goal

    def on_goal(self, request, respond):
        self.goals.append(Goal(request.goal, bytes(request.goal_id.uuid)))
        respond(accepted=True)

    def on_result_request(self, request, respond):
        self.find(request.goal_id).respond = respond

    def on_cancel(self, request, respond):
        goal = self.find(request.goal_info.goal_id)
        goal.is_cancelled = True
        respond(goals_canceling=[request.goal_info])
        self.rig.node.create_timer(0.05, lambda: self.end_cancelled(goal))

    def end_cancelled(self, goal):
        if goal.respond:
            goal.end(success=False)
            goal.respond = None

    def goal(self, number):
        """Waits for the goal with this number, from 1, until it can be ended."""
        self.rig.until(lambda: self.goals[number - 1 :] and self.goals[number - 1].respond, f"goal {number} comes")
        return self.goals[number - 1]
