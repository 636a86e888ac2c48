"""Launch and configuration files name real things. `launch` is not on PyPI, so they are read, not run."""

import ast
import re
import shutil
import subprocess

import pytest
import yaml

from launch_source import constant, read
from rig import OFFICE, ROOT


def parameters(program):
    """By name, the default that `--help` gives. Those of each sensor, whose names begin with `TOPIC`, are left out."""
    table = subprocess.check_output([program, "--help"], text=True)
    return dict(re.findall(r"^\| `(?!TOPIC)([\w.]+)` \| (.*?) \|", table, re.M))


def as_in_help(value):
    """A parameter file's value, as `--help` writes it."""
    return " ".join(value) if isinstance(value, list) else str(value).lower()


def declared(tree):
    (table,) = (
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Assign) and "arguments" in ast.dump(node.targets[0])
    )
    apart = set(re.findall(r"DeclareLaunchArgument\('(\w+)', [^(]*choices", ast.unparse(tree)))
    return {row.elts[0].value for row in table.elts} | apart


def nodes(tree):
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Node"]
    return [{keyword.arg: keyword.value for keyword in call.keywords} for call in calls]


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "launch").glob("*.launch.py")))
def test_a_launch_file_names_real_things(name, rig):
    tree, base = read(name), declared(read("node.launch.py"))
    text = ast.unparse(tree)
    assert base >= {"namespace", "world", "params_file", "use_sim_time"}
    assert name == "node.launch.py" or "HERE / 'node.launch.py'" in text
    assert set(re.findall(r"(?:given\[|LaunchConfiguration\()'(\w+)'", text)) <= base | declared(tree)
    assert all((ROOT / "config" / file).exists() for file in re.findall(r"'(?!nav2_)(\w+\.yaml)'", text))
    if not nodes(tree):
        assert declared(tree) <= base | set(re.findall(r"given\['(\w+)'", text))
    for node in nodes(tree):
        if node["package"].value != "ltl_nav":
            assert node["package"].value in (ROOT / "package.xml").read_text()
            continue
        program = node["executable"].value
        assert shutil.which(program)
        if name == "fleet.launch.py":
            assert set(re.findall(r"'(\w+)': (?:\w+\()?given", text)) <= parameters("ltl_nav_sim").keys()
            continue
        passed = set(re.findall(r"'(\w+)': given", text)) if name == "node.launch.py" else declared(tree)
        assert {"world", "use_sim_time"} <= passed <= parameters(program).keys()
        remapped = {f"{rig.namespace}/{pair.elts[0].value.lstrip('/')}" for pair in node["remappings"].elts}
        assert f"{rig.namespace}/scan" in remapped
        rig.start(program, world=OFFICE)
        rig.until(
            lambda remapped=remapped: remapped <= dict(rig.node.get_topic_names_and_types()).keys(), "topics exist"
        )


def test_the_node_subscribes_to_what_is_bridged_from_gazebo(rig):
    """test_gazebo.py checks the other end of the bridge."""
    bridged = constant("gazebo.launch.py", "FROM_GAZEBO") | constant("gazebo.launch.py", "ODOMETRY")
    rig.start_node(world=OFFICE, use_sim_time=True, pose_source="odom")

    def subscribed(topic):
        return {it.topic_type for it in rig.node.get_subscriptions_info_by_topic(f"{rig.namespace}/{topic}")}

    rig.until(lambda: all(subscribed(topic) == {kind} for topic, (kind, _) in bridged.items()), "the types agree")


def test_the_parameter_file_holds_every_default_and_rviz_shows_real_topics(rig):
    path = ROOT / "config/params.yaml"
    written = yaml.safe_load(path.read_text())["ltl_nav"]["ros__parameters"]
    # Leaving these unset differs from setting their default, so the file has them only as comments.
    unset = dict(re.findall(r"^ +# (\w+): (\w+)", path.read_text(), re.M))
    assert unset.keys() == {"cmd_vel_stamped", "cmd_vel_adapts", "scan_topics", "use_sim_time"} - written.keys()
    assert {name: as_in_help(value) for name, value in written.items()} | unset == parameters("ltl_nav_node")
    rig.start("ltl_nav_node", "--ros-args", "--params-file", path)
    rig.start("ltl_nav_sim", world=OFFICE)
    displays = yaml.safe_load((ROOT / "config/ltl_nav.rviz").read_text())["Visualization Manager"]["Displays"]
    topics = [display["Topic"]["Value"] for display in displays if "Topic" in display]
    rig.until(lambda: all(rig.node.count_publishers(f"{rig.namespace}/{topic}") for topic in topics), "topics exist")
    assert len(topics) == 8
    for display in displays:
        if "Topic" in display:
            (publisher,) = rig.node.get_publishers_info_by_topic(f"{rig.namespace}/{display['Topic']['Value']}")
            assert display["Class"].split("/")[-1] == publisher.topic_type.split("/")[-1].replace(
                "OccupancyGrid", "Map"
            )
            # A display that asks for a latched topic receives nothing from a publisher that does not latch.
            durability = display["Topic"]["Durability Policy"].upper().replace(" ", "_")
            assert durability == publisher.qos_profile.durability.name
