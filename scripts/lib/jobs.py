"""A client of `~/execute_job`, for the tests and the benchmarks."""

from typing import Any

from ltl_nav.action import ExecuteJob
from ltl_nav.msg import Jobs, Progress, Stop
from rclpy.action import ActionClient

from rig import LATCHED, Rig

STOP_STATES = {Stop.PENDING: "pending", Stop.DONE: "done", Stop.DROPPED: "dropped", Stop.FAILED: "failed"}


def listed(stops: list[Stop]) -> list[str]:
    """Each stop as "place act state"."""
    return [" ".join(filter(None, [stop.place, stop.act, STOP_STATES[stop.state]])) for stop in stops]


class JobClient:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.progresses = rig.record(Progress, "ltl_nav/progress", LATCHED)
        self.queues = rig.record(Jobs, "ltl_nav/jobs", LATCHED)
        self.client = ActionClient(rig.node, ExecuteJob, "ltl_nav/execute_job")
        rig.until(lambda: self.client.server_is_ready() and self.progresses and self.queues, "the node takes jobs")

    @property
    def progress(self) -> Progress:
        return self.progresses[-1]

    @property
    def states(self) -> dict[str, int]:
        return {job.id: job.state for job in self.queues[-1].jobs}

    def send(self, job_id: str, task: str, **fields: object) -> Any:
        """Returns the goal's handle."""
        return self.rig.result(self.client.send_goal_async(ExecuteJob.Goal(id=job_id, task=task, **fields)))

    def result(self, handle: Any, seconds: float = 120) -> ExecuteJob.Result:
        ended = handle.get_result_async()
        self.rig.until(ended.done, "the job ends", seconds)
        return ended.result().result
