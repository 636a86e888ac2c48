"""Acts and docks over real ROS, judged by the true pose."""

import json
import math
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped
from ltl_nav.msg import Progress, Status, Stop
from std_msgs.msg import UInt32
from std_srvs.srv import Trigger

from act_servers import Loader, TruePoses, camera
from hall import WORLD, Hall
from jobs import JobClient, listed
from rig import LATCHED, OFFICE, ROOT
from test_node_nav2 import Nav2Stack

ACTS = {
    "photo": {"service": "snap", "retries": 1, "timeout": 4},
    "load": {"action": "loader/perform", "duration": 5, "timeout": 600},
    "sign": {"confirm": True},
}


@pytest.mark.early
def test_forty_shelves_are_photographed_in_one_job_and_the_result_accounts_for_all(rig):
    shelves = {f"shelf_{row}_{n}": complex(1.5 + n, 1.0 + 1.5 * row) for row in range(4) for n in range(10)}
    headings = {name: math.pi / 2 * (-1) ** round(at.imag / 1.5) for name, at in shelves.items()}
    blocked, dead = "shelf_1_6", "shelf_2_3"
    world, scene = Path(rig.folder.name, "store.yaml"), Path(rig.folder.name, "scene.yaml")
    regions = {name: {"circle": [at.real, at.imag, 0.25], "heading": headings[name]} for name, at in shelves.items()}
    photo = {"service": "camera/snap", "duration": 1, "success": 0.9, "retries": 3, "timeout": 60}
    settings = {"grid": ["#" * 120, *["#" + "." * 118 + "#"] * 63, "#" * 120], "robot_radius": 0.18}
    settings |= {"localisation_error": 0.02, "start": [0.6, 0.6, 0], "regions": regions, "acts": {"photo": photo}}
    world.write_text(json.dumps(settings))
    pallet = shelves[blocked]
    scene.write_text(json.dumps({"obstacles": [{"circle": [pallet.real, pallet.imag, 0.3]}]}))
    poses = TruePoses(rig, rig.record(PoseStamped, "ltl_nav_sim/true_pose"))
    collisions = rig.record(UInt32, "ltl_nav_sim/collisions", LATCHED)
    rng, attempts, photos = random.Random(1), [], []

    def snap(respond):
        position, yaw, moved = poses.now()
        (shelf,) = [name for name, at in shelves.items() if abs(at - position) < 0.25]
        assert (moved < 0.003, abs(math.remainder(yaw - headings[shelf], math.tau)) < 0.13) == (True, True), shelf
        attempts.append(shelf)
        success = shelf != dead and rng.random() > 0.1
        photos.extend([shelf] * success)
        respond(success=success, message=f"{shelf}.jpg" if success else "no image")

    camera(rig, "camera/snap", snap)
    rig.start("ltl_nav_sim", world=world, scene=scene, use_sim_time=True, speed=8, lidar_beams=180, rate=20)
    rig.start_node(world=world, use_sim_time=True, scan_topics=["scan"], max_angular_speed=2.5)
    client = JobClient(rig)
    result = client.result(client.send("stock", " & ".join(f"try F({name} & do(photo))" for name in shelves)), 400)

    stops = {stop.place: stop for stop in result.stops}
    assert (result.success, len(result.stops), set(stops)) == (True, 40, set(shelves))
    assert sorted(photos) == sorted(set(shelves) - {blocked, dead})
    assert all((stops[name].state, stops[name].reason) == (Stop.DONE, f"{name}.jpg") for name in photos)
    assert (stops[dead].state, stops[dead].error_code, attempts.count(dead)) == (Stop.FAILED, Progress.ACT_FAILED, 4)
    assert stops[blocked].state == Stop.DROPPED
    # Until the pallet has been seen from all sides, the shelf seems to be within reach, by a route that grazes it.
    if stops[blocked].error_code == Progress.TOO_RISKY:
        x, y = re.search(r"at \((.+), (.+)\)", stops[blocked].reason).groups()
        assert abs(complex(float(x), float(y)) - pallet) < 0.8
    else:
        assert blocked in stops[blocked].reason
    assert (len(attempts) > 42, collisions[-1].data) == (True, 0)
    assert max(len(status.message) for status in rig.statuses) <= 200


@pytest.mark.early
def test_a_service_that_is_missing_hangs_or_answers_twice_gives_a_named_result(rig):
    hall = Hall(rig, {"acts": ACTS}, speed=4, simulator={"acts": False})
    client = JobClient(rig)
    result = client.result(client.send("missing", "F do(photo)"))
    assert (result.error_code, result.reason) == (
        Progress.ACT_NO_SERVER,
        "`photo` failed 2 times: no server is on `snap`",
    )

    answers = []
    camera(rig, "snap", answers.append)
    rig.spin(1.5)
    result = client.result(client.send("hangs", "F(dock & do(photo))"))
    assert (result.error_code, listed(result.stops), len(answers)) == (Progress.ACT_TIMEOUT, ["dock photo failed"], 2)

    rig.set_sim_speed(1)
    handle = client.send("twice", "F(dock & do(photo) & X F(dock & do(photo)))")
    rig.until(lambda: len(answers) == 3, "the first call comes")
    answers[2](success=True)
    rig.until(lambda: len(answers) == 4, "the second call comes")
    for late in answers[:3]:
        late(success=True)
    rig.spin(0.5)
    assert listed(client.progress.stops) == ["dock photo done", "dock photo pending"]
    answers[3](success=True)
    assert (client.result(handle).success, hall.collisions[-1].data) == (True, 0)


@pytest.mark.early
def test_an_action_server_that_dies_gives_a_named_result_and_the_next_job_runs(rig):
    server = rig.start(sys.executable, ROOT / "examples/act_server.py")
    Hall(rig, {"acts": ACTS}, speed=4, simulator={"acts": False})
    client = JobClient(rig)
    first, second = (client.send(name, "F(dock & do(load))") for name in ["first", "second"])
    third = client.send("third", "F a")
    assert client.result(first).stops[0].reason == "loaded in dock"
    rig.until(lambda: client.progress.job_id == "second" and client.progress.waiting_for.endswith("%"), "it loads")
    rig.processes.remove(server)
    server.kill()
    server.wait()
    assert client.result(second).error_code == Progress.ACT_SERVER_LOST
    assert client.result(third).success


def test_a_pause_a_cancellation_and_a_shutdown_reach_an_action(rig):
    loader = Loader(rig, "loader/perform")
    hall = Hall(rig, {"acts": ACTS}, speed=4, simulator={"acts": False})
    client = JobClient(rig)
    handle = client.send("parcel", "F(dock & do(load))")
    goal = loader.goal(1).request
    assert (goal.act, goal.place, goal.job_id, goal.attempt) == ("load", "dock", "parcel", 1)
    rig.call(Trigger, "ltl_nav/pause")
    rig.until(lambda: client.progress.stops[0].error_code == Progress.ACT_INTERRUPTED, "the act is interrupted")
    assert loader.goals[0].is_cancelled
    rig.call(Trigger, "ltl_nav/resume")
    loader.goal(2)
    rig.result(handle.cancel_goal_async())
    assert client.result(handle).error_code == Progress.CANCELLED
    rig.until(lambda: loader.goals[1].is_cancelled, "the goal is cancelled")
    rig.send("F do(load)")
    loader.goal(3)
    hall.node.terminate()
    rig.until(lambda: loader.goals[2].is_cancelled, "the last goal is cancelled")


def test_a_person_confirms_or_declines_and_a_plain_task_has_progress(rig):
    Hall(rig, {"acts": ACTS}, speed=4, simulator={"acts": False})
    client = JobClient(rig)
    assert not rig.call(Trigger, "ltl_nav/confirm").success
    for service, code, state in [("confirm", Progress.NONE, "done"), ("decline", Progress.ACT_FAILED, "failed")]:
        rig.send(f"F(dock & do(sign)){' ' * code}")
        rig.until(lambda: client.progress.waiting_for == "a person to confirm `sign` in `dock`", "it waits")
        assert (client.progress.job_id, client.progress.current) == ("", "dock")
        assert rig.call(Trigger, f"ltl_nav/{service}").success
        rig.until(lambda: client.progress.reason, "the task ends")
        assert (client.progress.error_code, listed(client.progress.stops)) == (code, [f"dock sign {state}"])


def test_the_simulator_does_the_acts_of_the_office_for_the_example_client(rig):
    rig.start("ltl_nav_sim", world=OFFICE, use_sim_time=True, speed=10, lidar_beams=0)
    rig.start_node(world=OFFICE, use_sim_time=True)
    client = JobClient(rig)
    task = "F(mail & do(load) & F(printer & do(photo) & F(printer & do(sign))))"
    command = [sys.executable, ROOT / "examples/send_job.py", "post", task, *rig.ros_args]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sender:
        rig.until(lambda: sender.poll() is not None, "the client ends", 120)
        assert [line.split()[:3] for line in sender.stdout.read().splitlines()[:3]] == [
            ["done", "mail", "load"],
            ["done", "printer", "photo"],
            ["done", "printer", "sign"],
        ]
    rig.until(lambda: client.progress.reason, "the last progress comes")
    _, photo, sign = (stop.time.sec + stop.time.nanosec * 1e-9 for stop in client.progress.stops)
    assert 10 <= sign - photo < 20


def test_the_robot_docks_within_two_centimetres(rig):
    regions = WORLD["regions"] | {"dock": {"circle": [1.03, 3.04, 0.3], "heading": -1.0, "tolerance": 0.02}}
    hall = Hall(rig, {"regions": regions}, speed=4)
    for task in ["F dock", "F(a & F dock)"]:
        rig.send(task)
        hall.succeed(task)
        assert (abs(hall.position - (1.03 + 3.04j)) <= 0.02, hall.error_of_heading(-1.0) < 0.11) == (True, True)


@pytest.mark.early
def test_an_act_is_done_at_rest_and_at_its_heading_under_nav2(rig):
    seen = []

    def snap(respond):
        seen.append(poses.now())
        respond(success=True)

    camera(rig, "snap", snap)
    stack = Nav2Stack(rig, {"acts": ACTS}, simulator={"acts": False})
    poses, task = TruePoses(rig, stack.poses), "F(dock & do(photo) & F a)"
    rig.send(task)
    assert stack.ending(task).state == Status.SUCCEEDED
    ((position, yaw, moved),) = seen
    assert (abs(position - (1 + 3j)) < 0.3, abs(yaw + 1.0) < 0.3, moved < 0.003) == (True, True, True)
