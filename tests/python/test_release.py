"""Today's product still offers what the release in tests/release did. It may offer more."""

import contextlib
import hashlib
import importlib
import json
import math
import re
import shutil
import time

import pytest
import yaml
from geometry_msgs.msg import PoseStamped, TwistStamped
from ltl_nav.msg import Status
from std_srvs.srv import Trigger

import interface
from interface import NODE_NAMES, RELEASE
from rig import ROOT

DIGEST_OF_DIGESTS = "3f00823d7abfb488f3e72998a36e838acdaafae0f2e7f2f9351bc7a0c27fac7e"
RECORD = json.loads((RELEASE / "interface.json").read_text())
FIGURES = json.loads((RELEASE / "figures.json").read_text())
# The release stopped soft iteration early. These are of its fixed point, by 1,000 dense sweeps and a linear solve.
(SOFT,) = (command for command in FIGURES if "--temperature" in command)
FIGURES[SOFT] |= {"probability": 0.40496704, "value": 0.03422479, "expected_steps": 38.082633}
DIGESTS = {name: digest for digest, name in map(str.split, (RELEASE / "SHA256SUMS").read_text().splitlines())}
MESSAGE_FILES = [name for name in DIGESTS if name.endswith((".msg", ".srv", ".action"))]
# A message, or the parts of a service or an action, as attributes of its Python class.
PARTS = {"msg": [None], "srv": ["Request", "Response"], "action": ["Goal", "Result", "Feedback"]}


def losses(released, today, path=""):
    """What `released` has and `today` lacks. Keys and list items may be added, and ranges widened."""
    if isinstance(released, dict) and isinstance(today, dict):
        gone = [f"{path}/{key} is gone" for key in released if key not in today]
        kept = [key for key in released if key in today]
        return gone + [loss for key in kept for loss in losses(released[key], today[key], f"{path}/{key}")]
    if isinstance(released, list) and isinstance(today, list):
        gone = [item for item in released if all(losses(item, other) for other in today)]
        return [f"{path} has lost {item!r}: it is {today!r}" for item in gone]
    if path.endswith("/least"):
        holds = today <= released
    elif path.endswith("/greatest"):
        holds = today >= released
    else:
        holds = typed(today) == typed(released)
    return [] if holds else [f"{path} was {released!r}, and is {today!r}"]


def typed(value):
    """To Python, 1, 1.0 and True are equal. To ROS they are not."""
    return type(value), value


@pytest.mark.parametrize(
    ("released", "today", "count"),
    [
        ({"a": [{"b": 1}], "least": 1, "greatest": 2}, {"a": [0, {"b": 1, "c": 2}], "least": 0, "greatest": 3}, 0),
        ({"a": 1, "b": {"c": 1}}, {"b": {}}, 2),
        ({"a": 1, "b": 1, "c": 1, "d": {}}, {"a": 2, "b": 1.0, "c": True, "d": "null"}, 4),
        (["a", {"b": 1}], [{"b": 2}], 2),
        ({"least": 1, "greatest": 4}, {"least": 2, "greatest": 3}, 2),
    ],
)
def test_only_additions_pass_the_comparison(released, today, count):
    assert len(losses(released, today)) == count


def test_the_fixtures_have_not_been_edited():
    files = {path.relative_to(RELEASE).as_posix(): path for path in RELEASE.rglob("*") if path.is_file()}
    found = {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items() if name != "README.md"}
    assert found == DIGESTS | {"SHA256SUMS": DIGEST_OF_DIGESTS}


def declarations(path):
    """The fields, constants and separators of a message file, in order, without comments or spacing."""
    lines = [re.findall(r"[^\s=]+|=", line.partition("#")[0]) for line in path.read_text().splitlines()]
    return [line for line in lines if line]


@pytest.mark.parametrize("name", MESSAGE_FILES)
def test_a_released_message_has_exactly_its_fields_and_is_built(name):
    released = declarations(RELEASE / name)
    assert declarations(ROOT / name) == released
    kind = name.split("/")[0]
    built = getattr(importlib.import_module(f"ltl_nav.{kind}"), (ROOT / name).stem)
    parts = [getattr(built, part) if part else built for part in PARTS[kind]]
    fields = [field for part in parts for field in part.get_fields_and_field_types()]
    assert fields == [line[1] for line in released if len(line) == 2]


@pytest.mark.parametrize("command", RECORD["flags"])
def test_a_subcommand_keeps_its_flags(command):
    assert losses(RECORD["flags"][command], interface.flags(*command.split())) == []


# The release refused this task as one that cannot finish. It is planned now.
NO_LONGER_REFUSED = {"ltl_nav plan case_study.yaml --task 'G F s1'": {"status": 0, "prints": True, "writes": []}}


@pytest.mark.parametrize("command", RECORD["commands"])
def test_a_command_keeps_its_exit_status_files_and_json_keys(command):
    assert losses((RECORD["commands"] | NO_LONGER_REFUSED)[command], interface.outcome(command)) == []


@pytest.mark.parametrize("name", RECORD["launch"])
def test_a_launch_file_keeps_its_arguments(name):
    assert losses(RECORD["launch"][name], interface.launch_arguments(name)) == []


@pytest.mark.parametrize("program", RECORD["parameters"])
def test_a_node_keeps_its_parameters(rig, program):
    assert losses(RECORD["parameters"][program], interface.parameters(rig, program)) == []


@pytest.mark.parametrize("command", RECORD["graphs"])
def test_a_node_keeps_its_topics_services_and_actions(rig, command):
    graph = interface.Graph(rig, command)
    deadline = time.monotonic() + 30
    while (lost := losses(RECORD["graphs"][command], graph.read())) and time.monotonic() < deadline:
        rig.spin(0.1)
    assert lost == [], rig.log.read_text()


def roughly(figures):
    """Values are solved to 1e-6. Equally good routes may differ a little in their steps."""
    tolerances = {"expected_steps": {"rel": 1e-3}, "path_length": {"rel": 1e-3}, "discount": {"abs": 1e-12}}
    return {
        key: pytest.approx(value, **tolerances.get(key, {"abs": 2e-6})) if isinstance(value, float) else value
        for key, value in figures.items()
    }


@pytest.mark.parametrize("command", FIGURES)
def test_a_released_world_gives_the_released_figures(command):
    done, _ = interface.run(command)
    assert (done.returncode, done.stderr) == (0, "")
    found = json.loads(done.stdout)
    if "inspect" in command:
        assert losses(FIGURES[command], found) == []
        assert found["origin"] == FIGURES[command]["origin"]
    else:
        assert {key: found[key] for key in FIGURES[command]} == roughly(FIGURES[command])


def start_with_file(rig, program, path, **more):
    """Starts a node on a parameter file, and checks that it holds every value of it."""
    written = yaml.safe_load(path.read_text())[NODE_NAMES[program]]["ros__parameters"]
    assert written.keys() == RECORD["parameters"][program].keys()
    rig.start(program, "--ros-args", "--params-file", path, **more)
    assert losses(written, interface.parameter_values(rig, program)) == []


def test_the_released_parameter_file_reaches_the_node(rig):
    start_with_file(rig, "ltl_nav_node", RELEASE / "parameters/defaults.yaml")
    assert "parameter" not in rig.log.read_text()


def test_a_file_of_every_parameter_reaches_both_nodes_and_they_drive_by_it(rig, tmp_path):
    shutil.copytree(RELEASE / "worlds", tmp_path / "worlds")
    commands = rig.record(TwistStamped, "cmd_vel")
    with contextlib.chdir(tmp_path):
        start_with_file(rig, "ltl_nav_node", RELEASE / "parameters/every_parameter.yaml")
        # The released robot has no lidar, and it is that robot which must drive as it did.
        start_with_file(rig, "ltl_nav_sim", RELEASE / "parameters/every_parameter.yaml", lidar_beams=0)
    rig.until(lambda: rig.statuses and rig.tasks.get_subscription_count(), "the node listens")
    rig.send("F dock")
    assert rig.until_state(Status.SUCCEEDED, Status.FAILED).state == Status.SUCCEEDED
    velocities = [command.twist.linear for command in commands]
    assert max(math.hypot(velocity.x, velocity.y) for velocity in velocities) == pytest.approx(0.3)
    assert any(velocity.y for velocity in velocities)
    assert {command.header.frame_id for command in commands} == {"chassis"}
    assert rig.status.header.frame_id == "site"
    rig.until((tmp_path / "state.json").exists, "the mission is saved")


def visits(poses):
    """The circles of the released office that the robot has truly been in, in order."""
    regions = yaml.safe_load((RELEASE / "worlds/office.yaml").read_text())["regions"]
    circles = {name: shape["circle"] for name, shape in regions.items() if "circle" in shape}
    seen = []
    for position in (pose.pose.position for pose in poses):
        for name, (x, y, radius) in circles.items():
            if math.hypot(position.x - x, position.y - y) <= radius and seen[-1:] != [name]:
                seen.append(name)
    return seen


def test_a_released_mission_is_restored_and_finished(rig, tmp_path):
    """The patrol has three laps. One is done, and the second has been to `mail`."""
    state = shutil.copy(RELEASE / "mission.json", tmp_path)
    office = RELEASE / "worlds/office.yaml"
    poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
    rig.start("ltl_nav_sim", world=office, use_sim_time=True, speed=8)
    rig.start_node(world=office, use_sim_time=True, state_file=state, max_linear_speed=1)
    rig.until(lambda: poses and rig.status.state == Status.PAUSED and rig.status.probability > 0, "it has a plan")
    assert (rig.status.task, rig.status.laps_done, rig.status.dfa_state) == ("F(mail & F printer) & G !wet_floor", 1, 1)
    assert rig.call(Trigger, "ltl_nav/resume").success
    ending = rig.until_state(Status.SUCCEEDED, Status.FAILED, seconds=180)
    assert (ending.state, ending.laps_done) == (Status.SUCCEEDED, 3)
    assert visits(poses) == ["printer", "mail", "printer"]
