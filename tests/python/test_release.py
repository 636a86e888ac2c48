"""Today's product still offers what the releases in tests/release and tests/release_2 did. It may offer more."""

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
from interface import NODE_NAMES
from rig import ROOT
from support import until_poses_catch_up


class Release:
    """The fixtures in one folder of tests/."""

    def __init__(self, name, digest_of_digests):
        self.folder = ROOT / "tests" / name
        self.digest_of_digests = digest_of_digests
        self.record = json.loads((self.folder / "interface.json").read_text())
        self.figures = json.loads((self.folder / "figures.json").read_text())
        lines = (self.folder / "SHA256SUMS").read_text().splitlines()
        self.digests = {name: digest for digest, name in map(str.split, lines)}


FIRST = Release("release", "3f00823d7abfb488f3e72998a36e838acdaafae0f2e7f2f9351bc7a0c27fac7e")
SECOND = Release("release_2", "53736ab63c49e2f081c53b39e5b0da1137ffa32529d14e2c29990fbb4ee183df")
RELEASES = [FIRST, SECOND]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.folder.name)

# The first stopped soft iteration early. These are of its fixed point, by 1,000 dense sweeps and a linear solve.
(SOFT,) = (command for command in FIRST.figures if "--temperature" in command)
FIRST.figures[SOFT] |= {"probability": 0.40496704, "value": 0.03422479, "expected_steps": 38.082633}
# The first refused this task as one that cannot finish. It is planned now.
FIRST.record["commands"]["ltl_nav plan case_study.yaml --task 'G F s1'"] = {"status": 0, "prints": True, "writes": []}
MESSAGE_FILES = [name for name in FIRST.digests if name.endswith((".msg", ".srv", ".action"))]
# A message, or the parts of a service or an action, as attributes of its Python class.
PARTS = {"msg": [None], "srv": ["Request", "Response"], "action": ["Goal", "Result", "Feedback"]}
CASE_STUDY = "ltl_nav case-study --plots ."


def each_of(section, except_key=None):
    """Runs a test for each key of a section of each release's record, or of its figures."""
    cases = [
        pytest.param(release, key, id=f"{release.folder.name}: {key}")
        for release in RELEASES
        for key in (release.figures if section == "figures" else release.record[section])
        if key != except_key
    ]
    return pytest.mark.parametrize(("release", "key"), cases)


def regressions(released, today, path=""):
    """What `released` has and `today` lacks or has changed. Keys and list items may be added, and ranges widened."""
    if isinstance(released, dict) and isinstance(today, dict):
        gone = [f"{path}/{key} is gone" for key in released if key not in today]
        kept = [key for key in released if key in today]
        return gone + [loss for key in kept for loss in regressions(released[key], today[key], f"{path}/{key}")]
    if isinstance(released, list) and isinstance(today, list):
        gone = [item for item in released if all(regressions(item, other) for other in today)]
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
    assert len(regressions(released, today)) == count


@each_release
def test_the_fixtures_have_not_been_edited(release):
    files = {path.relative_to(release.folder).as_posix(): path for path in release.folder.rglob("*") if path.is_file()}
    found = {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items() if name != "README.md"}
    assert found == release.digests | {"SHA256SUMS": release.digest_of_digests}


def declarations(path):
    """The fields, constants and separators of a message file, in order, without comments or spacing."""
    lines = [re.findall(r"[^\s=]+|=", line.partition("#")[0]) for line in path.read_text().splitlines()]
    return [line for line in lines if line]


@pytest.mark.parametrize("name", MESSAGE_FILES)
def test_a_released_message_has_exactly_its_fields_and_is_built(name):
    released = declarations(FIRST.folder / name)
    assert declarations(ROOT / name) == released
    kind = name.split("/")[0]
    built = getattr(importlib.import_module(f"ltl_nav.{kind}"), (ROOT / name).stem)
    parts = [getattr(built, part) if part else built for part in PARTS[kind]]
    fields = [field for part in parts for field in part.get_fields_and_field_types()]
    assert fields == [line[1] for line in released if len(line) == 2]


@each_of("flags")
def test_a_subcommand_keeps_its_flags(release, key):
    assert regressions(release.record["flags"][key], interface.flags(*key.split())) == []


@each_of("commands", except_key=CASE_STUDY)
def test_a_command_keeps_its_exit_status_files_and_json_keys(release, key):
    assert regressions(release.record["commands"][key], interface.outcome(*interface.run(release.folder, key))) == []


@pytest.mark.xdist_group("case_study")
@pytest.mark.parametrize(
    "release", [it for it in RELEASES if CASE_STUDY in it.record["commands"]], ids=lambda it: it.folder.name
)
def test_the_case_study_keeps_its_exit_status_and_files(release, case_study):
    written = sorted(path.name for path in case_study.plots.glob("*"))
    assert regressions(release.record["commands"][CASE_STUDY], interface.outcome(case_study.process, written)) == []


@each_of("launch")
def test_a_launch_file_keeps_its_arguments(release, key):
    assert regressions(release.record["launch"][key], interface.launch_arguments(key)) == []


@each_of("parameters")
def test_a_node_keeps_its_parameters(rig, release, key):
    assert regressions(release.record["parameters"][key], interface.parameters(release.folder, rig, key)) == []


@each_of("graphs")
def test_a_node_keeps_its_topics_services_and_actions(rig, release, key):
    graph = interface.Graph(release.folder, rig, key)
    deadline = time.monotonic() + 30
    while (lost := regressions(release.record["graphs"][key], graph.read())) and time.monotonic() < deadline:
        rig.spin(0.1)
    assert lost == [], rig.log.read_text()


def with_tolerances(figures):
    """Values are solved to 1e-6. Equally good routes may differ a little in their steps."""
    tolerances = {"expected_steps": {"rel": 1e-3}, "path_length": {"rel": 1e-3}, "discount": {"abs": 1e-12}}
    return {
        key: pytest.approx(value, **tolerances.get(key, {"abs": 2e-6})) if isinstance(value, float) else value
        for key, value in figures.items()
    }


@each_of("figures")
def test_a_released_world_gives_the_released_figures(release, key):
    done, _ = interface.run(release.folder, key)
    assert (done.returncode, done.stderr) == (0, "")
    found, released = json.loads(done.stdout), release.figures[key]
    if "inspect" in key:
        assert regressions(released, found) == []
        assert found["origin"] == released["origin"]
    else:
        assert {name: found[name] for name in released} == with_tolerances(released)


def start_with_file(rig, program, path, **more):
    """Starts a node on a parameter file, and checks that it holds every value of it. Returns the names in it."""
    written = yaml.safe_load(path.read_text())[NODE_NAMES[program]]["ros__parameters"]
    rig.start(program, "--ros-args", "--params-file", path, **more)
    held = interface.parameter_values(rig, program)
    # A list of names may be written as one text.
    as_held = {
        name: it.split() if isinstance(held.get(name), list) and isinstance(it, str) else it
        for name, it in written.items()
    }
    assert regressions(as_held, held) == []
    return written.keys()


@each_release
def test_the_released_parameter_file_reaches_the_node(rig, release):
    assert start_with_file(rig, "ltl_nav_node", release.folder / "parameters/defaults.yaml")
    assert "parameter" not in rig.log.read_text()


@each_release
def test_a_file_of_every_parameter_reaches_both_nodes(rig, tmp_path, release):
    shutil.copytree(release.folder / "worlds", tmp_path / "worlds")
    with contextlib.chdir(tmp_path):
        for program, released in release.record["parameters"].items():
            assert start_with_file(rig, program, release.folder / "parameters/every_parameter.yaml") == released.keys()


def test_both_nodes_drive_by_a_file_of_every_parameter(rig, tmp_path):
    shutil.copytree(FIRST.folder / "worlds", tmp_path / "worlds")
    commands = rig.record(TwistStamped, "cmd_vel")
    with contextlib.chdir(tmp_path):
        start_with_file(rig, "ltl_nav_node", FIRST.folder / "parameters/every_parameter.yaml")
        # The released robot has no lidar, and it is that robot which must drive as it did.
        start_with_file(rig, "ltl_nav_sim", FIRST.folder / "parameters/every_parameter.yaml", lidar_beams=0)
    rig.until(lambda: rig.statuses and rig.tasks.get_subscription_count(), "the node subscribes")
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
    regions = yaml.safe_load((FIRST.folder / "worlds/office.yaml").read_text())["regions"]
    circles = {name: shape["circle"] for name, shape in regions.items() if "circle" in shape}
    seen = []
    for position in (pose.pose.position for pose in poses):
        for name, (x, y, radius) in circles.items():
            if math.hypot(position.x - x, position.y - y) <= radius and seen[-1:] != [name]:
                seen.append(name)
    return seen


def test_a_released_mission_is_restored_and_finished(rig, tmp_path):
    """The patrol has three laps. One is done, and the second has been to `mail`."""
    state = shutil.copy(FIRST.folder / "mission.json", tmp_path)
    office = FIRST.folder / "worlds/office.yaml"
    poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
    rig.start("ltl_nav_sim", world=office, use_sim_time=True, speed=8)
    rig.start_node(world=office, use_sim_time=True, state_file=state, max_linear_speed=1)
    rig.until(lambda: poses and rig.status.state == Status.PAUSED and rig.status.probability > 0, "it has a plan")
    assert (rig.status.task, rig.status.laps_done, rig.status.dfa_state) == ("F(mail & F printer) & G !wet_floor", 1, 1)
    assert rig.call(Trigger, "ltl_nav/resume").success
    ending = rig.until_state(Status.SUCCEEDED, Status.FAILED, seconds=180)
    assert (ending.state, ending.laps_done) == (Status.SUCCEEDED, 3)
    until_poses_catch_up(rig, poses)
    assert visits(poses) == ["printer", "mail", "printer"]


def test_a_released_patrol_is_restored_in_the_middle_of_its_lap(rig, tmp_path):
    """It has three laps. One is done, and the second has been to `mail`."""
    state = shutil.copy(SECOND.folder / "mission.json", tmp_path)
    office = SECOND.folder / "worlds/office.yaml"
    poses = rig.record(PoseStamped, "ltl_nav_sim/true_pose")
    rig.start("ltl_nav_sim", world=office, use_sim_time=True, speed=8)
    rig.start_node(world=office, use_sim_time=True, state_file=state, max_linear_speed=1)
    rig.until(lambda: poses and rig.status.state == Status.PAUSED and rig.status.probability > 0, "it has a plan")
    assert (rig.status.task, rig.status.laps_done) == ("G F mail & G F printer & G !wet_floor", 1)
    assert rig.call(Trigger, "ltl_nav/resume").success
    ending = rig.until_state(Status.SUCCEEDED, Status.FAILED, seconds=180)
    assert (ending.state, ending.laps_done) == (Status.SUCCEEDED, 3)
    until_poses_catch_up(rig, poses)
    assert visits(poses) == ["printer", "mail", "printer"]
