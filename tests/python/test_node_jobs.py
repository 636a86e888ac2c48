"""Jobs over real ROS: urgent ones, kills, ids, times and the limit of the queue."""

import json
import re
from pathlib import Path

import pytest
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration, Time
from ltl_nav.msg import Job, Progress, Status, Stop
from ltl_nav.srv import CancelJob
from std_srvs.srv import Trigger

from act_servers import Loader, TruePoses
from hall import Hall
from jobs import JobClient, listed
from rig import ROOT, stamp_seconds

PLACES = {"pharmacy": 2.5 + 1j, "ward_1": 6 + 1j, "ward_2": 6 + 3j, "ward_3": 3.5 + 3j, "lab": 1 + 3j}
HOSPITAL = {
    "regions": {name: {"circle": [at.real, at.imag, 0.35]} for name, at in PLACES.items()},
    "acts": {"hand": {"action": "tray", "duration": 5, "timeout": 3600}},
}
ROUND = "F(pharmacy & do(hand) & F(ward_1 & do(hand) & F(ward_2 & do(hand) & F(ward_3 & do(hand)))))"


def hospital(rig, **parameters):
    return Hall(rig, HOSPITAL, speed=4, simulator={"acts": False}, **parameters)


@pytest.mark.early
def test_a_round_outlasts_two_urgent_jobs_and_two_kills_and_repeats_no_finished_act(rig):
    state, tray = Path(rig.folder.name, "state.json"), Loader(rig, "tray")
    hall = hospital(rig, state_file=state)
    client, poses, finished, queues = JobClient(rig), TruePoses(rig, hall.poses), [], []

    def finish(number):
        goal = tray.goal(number)
        position, _, moved = poses.now()
        assert (abs(position - PLACES[goal.request.place]) < 0.35, moved < 0.003) == (True, True)
        finished.append((goal.request.job_id, goal.request.place))
        goal.end(success=True)

    def kill_and_restart():
        rig.processes.remove(hall.node)
        hall.node.kill()
        hall.node.wait()
        queues.extend(client.queues)
        client.client.destroy()
        hall.node = rig.start_node(world=hall.world, use_sim_time=True, state_file=state)
        rig.until_state(Status.PAUSED)
        rig.spin(3)
        return JobClient(rig)

    def resume():
        assert rig.call(Trigger, "ltl_nav/resume").success

    client.send("round", ROUND)
    finish(1)
    rig.until(lambda: client.progress.current == "ward_1", "the round goes on")
    assert client.result(client.send("blood", "F lab", priority=5)).success

    assert tray.goal(2).request.place == "ward_1"
    client = kill_and_restart()
    assert listed(client.progress.stops) == ["pharmacy hand done", "ward_1 hand pending"]
    assert client.progress.stops[1].error_code == Progress.ACT_INTERRUPTED
    resume()
    finish(3)

    assert tray.goal(4).request.place == "ward_2"
    client.send("sample", "F(lab & do(hand))", priority=5)
    rig.until(lambda: client.states["round"] == Job.SUSPENDED and tray.goals[3].is_cancelled, "the round is suspended")
    client = kill_and_restart()
    handles = [client.send("sample", ""), client.send("round", ROUND), client.send("blood", "F lab")]
    resume()
    for number in [5, 6, 7]:
        finish(number)
    results = [client.result(handle) for handle in handles]

    assert [(result.id, result.success) for result in results] == [("sample", True), ("round", True), ("blood", True)]
    places = ["pharmacy", "ward_1", "ward_2", "ward_3"]
    assert listed(results[1].stops) == [f"{place} hand done" for place in places]
    assert finished == [
        ("round", "pharmacy"),
        ("round", "ward_1"),
        ("sample", "lab"),
        *(("round", it) for it in places[2:]),
    ]
    assert (len(tray.goals), hall.collisions[-1].data) == (7, 0)
    rig.until(lambda: client.states["round"] == Job.SUCCEEDED, "the last list of jobs comes")
    for name in ["round", "blood", "sample"]:
        has_ended = [
            job.state >= Job.SUCCEEDED for queue in queues + client.queues for job in queue.jobs if job.id == name
        ]
        assert has_ended == sorted(has_ended), name
    saved = json.loads(state.read_text())
    assert (saved["version"], saved["jobs"], len(saved["ended_jobs"])) == (2, [], 3)


def test_a_job_waits_for_its_time_recurs_and_is_cancelled_by_its_id(rig):
    hall = hospital(rig)
    client = JobClient(rig)
    start = round(stamp_seconds(hall.poses[-1])) + 8
    handle = client.send("rounds", "F wait(1s)", not_before=Time(sec=start), every=Duration(sec=4))
    rig.until(lambda: [job for job in client.queues[-1].jobs if job.laps_done == 3], "three runs have ended")
    began = [stamp_seconds(queue) for queue in client.queues if queue.jobs and queue.jobs[0].state == Job.RUNNING]
    assert sorted({int(time - start) // 2 for time in began})[:3] == [0, 2, 4]
    assert not rig.call(CancelJob, "ltl_nav/cancel_job", id="round").success
    assert rig.call(CancelJob, "ltl_nav/cancel_job", id="rounds").success
    ended = rig.result(handle.get_result_async())
    assert (ended.status, ended.result.error_code) == (GoalStatus.STATUS_ABORTED, Progress.CANCELLED)


def test_bad_jobs_and_a_full_queue_are_refused_with_their_codes(rig):
    hospital(rig)
    client = JobClient(rig)
    for task, fields, cause in [
        ("F lob", {}, "did you mean `lab`?"),
        ("F lab", {"repeat": -2}, "`repeat`"),
        ("F lab", {"every": Duration(sec=-1)}, "`every` must not be negative"),
    ]:
        result = client.result(client.send("bad", task, **fields))
        assert (result.id, result.error_code, cause in result.reason) == ("bad", Progress.BAD_REQUEST, True)
    rig.call(Trigger, "ltl_nav/pause")
    handles = [client.send("", "F lab") for _ in range(201)]
    result = client.result(handles[-1])
    assert (result.error_code, "200 jobs" in result.reason) == (Progress.QUEUE_FULL, True)
    rig.until(lambda: list(client.states) == [f"job-{number}" for number in range(1, 201)], "the queue is listed")


def test_the_codes_in_the_source_are_the_constants_of_the_messages():
    sources = "".join((ROOT / "src/executor/report" / name).read_text() for name in ["stop.rs", "event.rs"])
    for enum, message in [("ErrorCode", Progress), ("StopState", Stop), ("JobState", Job)]:
        variants = re.findall(r"(\w+) = (\d+),", sources.split(f"enum {enum} ")[1].split("}")[0])
        ours = {re.sub(r"(?<=.)([A-Z])", r"_\1", name).upper(): int(number) for name, number in variants}
        declared = re.findall(r"^\w+ (\w+)=(\d+)$", (ROOT / f"msg/{message.__name__}.msg").read_text(), re.MULTILINE)
        assert ours == {name: int(number) for name, number in declared} != {}
