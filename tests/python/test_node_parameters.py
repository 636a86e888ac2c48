"""Parameter files, the command line and the parameter services, of both programs."""

import os
import subprocess

import pytest
import yaml
from rcl_interfaces.msg import Log, ParameterEvent, ParameterType
from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameterTypes,
    ListParameters,
    SetParameters,
    SetParametersAtomically,
)
from rclpy.parameter import Parameter, parameter_value_to_python

from interface import NODE_NAMES, parameter_values
from rig import LATCHED, OFFICE, ROOT

NODE = "ltl_nav_node"


def file_of(rig, text, name="params.yaml"):
    """The arguments that load a file, in which ROBOT is the rig's namespace."""
    path = rig.log.with_name(name)
    path.write_text(text.replace("ROBOT", rig.namespace.strip("/")))
    return ["--params-file", path]


def section(keys, **settings):
    """A section of a parameter file. Each space in `keys` starts a nested level."""
    levels = [*(f'"{key}"' for key in keys.split()), "ros__parameters"]
    lines = [f"{'  ' * depth}{key}:" for depth, key in enumerate(levels)]
    lines += [f"{'  ' * len(levels)}{name}: {value}" for name, value in settings.items()]
    return "\n".join(lines) + "\n"


def values_with(rig, *arguments, program=NODE):
    rig.start(program, "--ros-args", *arguments, world=OFFICE)
    return parameter_values(rig, program)


def refusal(rig, *arguments):
    done = subprocess.run([NODE, *rig.ros_args, *arguments], capture_output=True, text=True, check=False, timeout=30)
    assert done.returncode == 2, done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("matching", "not_matching"),
    [
        (["/** NODE", "ROBOT NODE", "/**/NODE", "/*/NODE"], ["/*", "/NODE", "other NODE", "/*/*/NODE"]),
        (["/**", "/ROBOT/NODE", "/ROBOT/*", "/ROBOT **"], ["/ROBOT", "/other/**", "NODE NODE", "/**/NODE_two"]),
        (["NODE", "/**/ROBOT/**/NODE", "/*/*", "/ROBOT/ NODE"], ["/ROBOT/*/NODE", "/**/other/*", "amcl", "*"]),
    ],
)
@pytest.mark.parametrize("program", NODE_NAMES)
def test_sections_are_matched_as_by_rclcpp(rig, program, matching, not_matching):
    limits = ["max_linear_speed", "max_angular_speed", "lookahead", "escape_speed"]
    names = limits if program == NODE else ["velocity_noise", "pose_noise", "command_delay", "wheel_lag"]
    text = "".join(section(keys, **{name: 0.125}) for keys, name in zip(matching, names, strict=True))
    text += "".join(section(keys, **dict.fromkeys(names, 0.75)) for keys in not_matching)
    values = values_with(rig, *file_of(rig, text.replace("NODE", NODE_NAMES[program])), program=program)
    assert [values[name] for name in names] == [0.125] * 4


def test_sections_follow_a_node_that_is_renamed_and_in_a_deeper_namespace(rig):
    text = section("ROBOT arm guide", lookahead=2) + section("/*/guide", lookahead=3) + section("ltl_nav", lookahead=4)
    names = ["-r", f"__ns:={rig.namespace}/arm", "-r", "__node:=guide"]
    rig.start(NODE, "--ros-args", *names, *file_of(rig, text), "-p", "guide:escape_speed:=0.25")
    values = parameter_values(rig, NODE, "arm/guide")
    assert (values["lookahead"], values["escape_speed"]) == (2.0, 0.25)


def test_sections_count_in_the_order_in_which_their_names_first_come(rig):
    first = section("/**", lookahead=2, jump_distance=2, pose_timeout=2)
    first += section("/** ltl_nav", lookahead=3, sensor_timeout=3, control_rate="bad")
    second = section("/**/ltl_nav", sensor_timeout=4, control_rate=4) + section("/**", lookahead=4, jump_distance=4)
    second += section("/*/*", blocked_timeout=4)
    rules = ["pose_timeout:=5", "lookahead:=5", "ltl_nav:blocked_timeout:=5", "amcl:jump_distance:=5"]
    files = [*file_of(rig, first), *file_of(rig, second, "second.yaml")]
    values = values_with(rig, *files, *(word for rule in rules for word in ("-p", rule)))
    expected = {
        "lookahead": 3,
        "jump_distance": 4,
        "sensor_timeout": 4,
        "control_rate": 4,
        "pose_timeout": 5,
        "blocked_timeout": 5,
    }
    assert {name: values[name] for name in expected} == expected
    assert "which overrides `5` (-p)" in rig.log.read_text()


def test_the_namespaced_section_overrides_the_bare_name(rig):
    text = section("/**", jump_distance=1) + section("ROBOT ltl_nav", lookahead=2)
    values = values_with(rig, *file_of(rig, text + section("ltl_nav", lookahead=3, jump_distance=3)))
    assert (values["lookahead"], values["jump_distance"]) == (2, 3)


def test_yaml_is_read_as_by_rcl(rig):
    text = section("ltl_nav", require_sensors="yes", leave_inflation="Off", lookahead=2, escape_speed="25e-2")
    # launch_ros writes a list with this tag.
    text += "    lookahead: 3\n    scan_topics: !!python/tuple\n    - front\n    - rear\n    cloud_topics: []\n"
    values = values_with(rig, *file_of(rig, text + "---\n" + section("/**", base_frame="'7'")))
    expected = {
        "require_sensors": True,
        "leave_inflation": False,
        "lookahead": 3.0,
        "escape_speed": 0.25,
        "scan_topics": ["front", "rear"],
        "cloud_topics": [],
        "base_frame": "7",
    }
    assert {name: values[name] for name in expected} == expected


def test_a_file_may_be_a_pipe(rig, tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    rig.start(NODE, "--ros-args", "--params-file", pipe)
    pipe.write_text(section("ltl_nav", lookahead=2))
    assert parameter_values(rig, NODE)["lookahead"] == 2


@pytest.mark.parametrize("keys", ["/**", "ROBOT *"])
def test_another_nodes_parameters_under_a_wildcard_do_not_stop_the_node(rig, keys):
    foreign = {"map_name": "depot", "odom_frame_": "x", "drive": "{wheels: 4}", "lookahead": "true"}
    foreign |= {"state_file": "no", "map_frame": 3, "memory_budget": 0.5, "control_rate": "[1, 2]"}
    text = section("/**/ltl_nav", lookahead=2) + section(keys, max_linear_speed=0.1, **foreign)
    values = values_with(rig, *file_of(rig, text))
    found = [values[name] for name in ("max_linear_speed", "lookahead", "state_file", "map_frame", "memory_budget")]
    assert found == [0.1, 2, "", "map", 1024]
    assert "did you mean `map_frame`?" in rig.log.read_text()
    assert "`control_rate` is ignored as another node's" in rig.log.read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (section("/** ltl_nav", max_linear_sped=0.1), "section `/**/ltl_nav`); did you mean `max_linear_speed`?"),
        (section("ROBOT ltl_nav", lookahead="true"), "`lookahead` must be a number"),
        (section("/**", max_linear_speed=0.001), "params.yaml, section `/**`"),
    ],
)
def test_a_bad_parameter_that_is_meant_for_this_node_stops_it(rig, text, cause):
    assert cause in refusal(rig, *file_of(rig, text))


def test_an_argument_that_is_not_text_is_named(rig):
    assert "`world:=B\ufffdro` is not UTF-8" in refusal(rig, "-p", b"world:=B\xfcro")


def test_arguments_and_sections_with_no_effect_are_reported(rig):
    files = file_of(rig, section("ltl_navigation", lookahead=2))
    files += file_of(rig, section("/**", lookahead=3) + section("ltl_nav_node", lookahead=2), "second.yaml")
    rig.start(NODE, "--params-file", "lost.yaml", "_lookahead:=2", "--ros-args", *files, "--param-file")
    assert parameter_values(rig, NODE)["lookahead"] == 3
    log = rig.log.read_text()
    assert "params.yaml has no section that matches" in log
    assert "second.yaml: the section `ltl_nav_node` does not match" in log
    assert "`--params-file lost.yaml` is ignored" in log
    assert "the unknown ROS argument `--param-file` is ignored" in log
    assert "write `--ros-args -p lookahead:=2`" in log


def test_the_template_leaves_what_a_parent_launch_file_sets(rig):
    """launch_ros puts a parent's `SetParameter` before the node's own files."""
    inherited = ["-p", "use_sim_time:=True", "-p", "cmd_vel_stamped:=True"]
    values = values_with(rig, *inherited, "--params-file", ROOT / "config/params.yaml")
    assert (values["use_sim_time"], values["cmd_vel_stamped"]) == (True, True)
    rig.until(lambda: rig.node.count_subscribers(f"{rig.namespace}/clock"), "it subscribes to the clock")


@pytest.mark.parametrize("given", [{}, {"cmd_vel_stamped": True, "cloud_topics": ["points"]}])
def test_a_dump_of_the_parameters_starts_a_node_that_does_the_same(rig, given):
    first = rig.start(NODE, world=OFFICE, **given)
    values = parameter_values(rig, NODE)
    assert values["cmd_vel_adapts"] == (not given)
    first.terminate()
    dump = yaml.safe_dump({"/**": {"ros__parameters": values}})
    rig.start(NODE, "--ros-args", "-r", "__node:=second", *file_of(rig, dump))
    assert parameter_values(rig, NODE, "second") == values


def messages(**values):
    return [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]


@pytest.mark.parametrize(
    ("program", "live", "limits", "whole"),
    [(NODE, "lookahead", (0.05, 20), "memory_budget"), ("ltl_nav_sim", "speed", (0.01, 100), "lidar_beams")],
)
def test_parameters_are_described_keep_their_types_and_give_events(rig, program, live, limits, whole):
    node = NODE_NAMES[program]
    events = rig.record(ParameterEvent, "/parameter_events")
    rig.start(program, world=OFFICE, **{live: 2})

    def call(kind, service, **fields):
        return rig.call(kind, f"{node}/{service}", **fields)

    def changes():
        changed = [it for event in events if event.node == f"{rig.namespace}/{node}" for it in event.changed_parameters]
        return [(it.name, repr(parameter_value_to_python(it.value))) for it in changed]

    names = [live, whole, "nonsense"]
    number, count, unknown = call(DescribeParameters, "describe_parameters", names=names).descriptors
    (bounds,) = number.floating_point_range
    assert (bounds.from_value, bounds.to_value) == limits
    assert (number.read_only, count.read_only, count.integer_range[0].step) == (False, True, 1)
    assert (number.type, unknown.type) == (ParameterType.PARAMETER_DOUBLE, ParameterType.PARAMETER_NOT_SET)
    assert call(ListParameters, "list_parameters", prefixes=[live, "max"]).result.names == [live]

    def has_event():
        assert call(SetParameters, "set_parameters", parameters=messages(**{live: 3})).results[0].successful
        return changes()

    rig.until(has_event, "an event comes")
    types = call(GetParameterTypes, "get_parameter_types", names=[live, whole]).types
    assert list(types) == [ParameterType.PARAMETER_DOUBLE, ParameterType.PARAMETER_INTEGER]

    both = messages(**{live: 4, whole: 7})
    refused = call(SetParametersAtomically, "set_parameters_atomically", parameters=both).result
    assert (refused.successful, "read-only" in refused.reason) == (False, True)
    assert parameter_values(rig, program)[live] == 3
    results = call(SetParameters, "set_parameters", parameters=messages(**{whole: 7, live: 5})).results
    assert [result.successful for result in results] == [False, True]
    rig.until(lambda: (live, "5.0") in changes(), "the last event comes")
    assert set(changes()) == {(live, "3.0"), (live, "5.0")}


@pytest.mark.parametrize(
    ("flags", "on_console", "on_rosout"),
    [
        ("--disable-stdout-logs", False, True),
        ("--disable-rosout-logs", True, False),
        ("--disable-rosout-logs --disable-stdout-logs --enable-stdout-logs --enable-rosout-logs", True, True),
        ("--log-level ROBOT:=warn --log-level error --log-level other:=fatal", True, True),
    ],
)
@pytest.mark.parametrize("program", NODE_NAMES)
def test_the_logging_flags_are_obeyed(rig, program, flags, on_console, on_rosout):
    robot = rig.namespace.strip("/")
    entries = rig.record(Log, "/rosout", LATCHED)
    values_with(rig, *flags.replace("ROBOT", robot).split(), "-p", "nonsense:=1", program=program)
    assert ("nonsense" in rig.log.read_text()) == on_console
    if on_rosout:
        rig.until(lambda: any(it.name.startswith(robot) and "nonsense" in it.msg for it in entries), "it is logged")
    else:
        node = (NODE_NAMES[program], rig.namespace)
        rig.until(lambda: node in rig.node.get_node_names_and_namespaces(), "the node is discovered")
        assert "/rosout" not in dict(rig.node.get_publisher_names_and_types_by_node(*node))


def test_the_log_has_the_consoles_format_and_reaches_the_log_file(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    monkeypatch.setenv("RCUTILS_CONSOLE_OUTPUT_FORMAT", "<{severity}> {message}")
    process = rig.start_node()
    process.terminate()
    assert process.wait(30) == 0
    (file,) = tmp_path.glob("*.log")
    assert "<INFO> ready for tasks" in rig.log.read_text()
    assert "the node has stopped" in file.read_text()
