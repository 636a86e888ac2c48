"""Reads what the programs on the path offer to their users, in the form of a release's interface.json.

Run as a program on a release's folder, it prints the whole record.
"""

import ast
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.action import get_action_server_names_and_types_by_node
from rclpy.parameter import parameter_value_to_python

import bags
from rig import ROOT, Rig

NODE_NAMES = {"ltl_nav_node": "ltl_nav", "ltl_nav_sim": "ltl_nav_sim"}
GLOBAL_TOPICS = ["tf", "tf_static", "clock", "diagnostics"]
TYPE_NAMES = {bool: "bool", int: "integer", float: "double", str: "string", list: "list", type(None): "null"}


def help_text(*command):
    return subprocess.check_output([*command, "--help"], text=True, env=os.environ | {"COLUMNS": "100"})


def subcommands():
    listing = help_text("ltl_nav").split("Commands:\n")[1].split("\n\n")[0]
    return [name for name in re.findall(r"^  (\S+)", listing, re.M) if name != "help"]


def flags(*command):
    """By flag or positional argument: whether it takes a value, its default and its possible values.

    A default that the help only describes in words is left out.
    """
    found = {}
    entry = r"^ {2,6}(?:(-\w), )?(--[\w-]+|<\w+>)( <.*?>)?(.*\n(?:(?: {8}.*)?\n)*)"
    for short, name, value, text in re.findall(entry, help_text("ltl_nav", *command), re.M):
        flag = found[name] = {"takes_value": bool(value) or name.startswith("<")}
        if short:
            flag["short"] = short
        unwrapped = " ".join(text.split())
        if default := re.search(r"\[default: (.*?)\]", unwrapped):
            is_described = re.match(r"the |from |.*, or |.* / ", default[1])
            flag |= {} if is_described else {"default": default[1]}
        if listed := re.search(r"\[possible values: (.*?)\]", unwrapped):
            flag["values"] = listed[1].split(", ")
        elif "Possible values:" in text:
            flag["values"] = re.findall(r"^ +- ([\w-]+)", text, re.M)
    return found


def json_types(value):
    if isinstance(value, dict):
        return {key: json_types(item) for key, item in value.items()}
    if isinstance(value, list):
        return [json_types(item) for item in value[:1]]
    return TYPE_NAMES[type(value)]


def write_bag(path):
    """A robot in the office drives from the start to the dock, with its status."""
    with bags.recording(path) as bag:
        bag.write("/ltl_nav/status", 0, bags.status(0, "F dock", 3, 0.99, 2.5))
        for step in range(50):
            at = 2 + 2j - (0.9 + 1j) * step / 49
            bag.write("/tf", step / 20, bags.transform(step / 20, "map", "base_link", at))
        bag.write("/ltl_nav/status", 2.5, bags.status(2.5, "F dock", 5, 1.0))


def run(release, command):
    """Runs a command line in a scratch copy of a release's worlds."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(release / "worlds", folder, dirs_exist_ok=True)
        Path(folder, "track.csv").write_text("x,y\n0.5,3.5\n4.5,3.5,back\n")
        if " replay " in command:
            write_bag(Path(folder, "bag"))
        given = set(os.listdir(folder))
        # A node that ought to refuse its arguments must not reach a robot if it starts after all.
        environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        done = subprocess.run(
            shlex.split(command), cwd=folder, env=environment, capture_output=True, text=True, timeout=120
        )
        return done, sorted(set(os.listdir(folder)) - given)


def outcome(done, written):
    """A finished command's exit status, the files that it wrote, and the keys and types of each line of its JSON."""
    found = {"status": done.returncode, "prints": bool(done.stdout), "writes": written}
    if done.stdout.startswith("{"):
        lines = enumerate(done.stdout.splitlines(), 1)
        found["json"] = {f"line {number}": json_types(json.loads(line)) for number, line in lines}
    return found


def launch_arguments(name):
    """By name, each argument's default, those of included files too. Of a path, it is the file's name."""
    tree = ast.parse((ROOT / "launch" / name).read_text())
    arguments = {}
    for included in re.findall(r"HERE / '(\w+\.launch\.py)'", ast.unparse(tree)):
        arguments |= launch_arguments(included)
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "arguments":
            for row in node.value.elts:
                arguments[row.elts[0].value] = re.findall(r"'([^']*)'", ast.unparse(row.elts[1]))[-1]
    return arguments


def parameter_values(rig, program, renamed=None):
    node = renamed or NODE_NAMES[program]
    names = rig.call(ListParameters, f"{node}/list_parameters").result.names
    values = rig.call(GetParameters, f"{node}/get_parameters", names=names).values
    return dict(zip(names, map(parameter_value_to_python, values), strict=True))


def parameters(release, rig, program):
    """The types and defaults of a running node's parameters, with what its help says that they accept."""
    # The simulator cannot start without a world.
    given = {"world": release / "worlds/office.yaml"} if program == "ltl_nav_sim" else {}
    rig.start(program, **given)
    values = parameter_values(rig, program)
    found = {}
    for name, accepted, live in re.findall(r"^\| `(\w+)` \|.*?\| (.*?) \| (.*?) \|", help_text(program), re.M):
        parameter = found[name] = {"type": TYPE_NAMES[type(values[name])]}
        if name not in given:
            parameter["default"] = values[name]
        if bounds := re.search(r"from (\S+) to (\S+)", accepted):
            parameter |= {"least": float(bounds[1]), "greatest": float(bounds[2])}
        elif parameter["type"] == "string" and " or " in accepted:
            parameter["values"] = accepted.split(" or ")
        if live:
            parameter["live"] = True
    return found


class Graph:
    """Starts a node, and reads its topics, services and actions from the ROS graph."""

    def __init__(self, release, rig, command):
        program, *arguments = shlex.split(command)
        self.rig = rig
        self.node = (NODE_NAMES[program], rig.namespace)
        # The rig moves these topics into its namespace. Under `global`, they can still be told from relative ones.
        remappings = [word for topic in GLOBAL_TOPICS for word in ("-r", f"/{topic}:={rig.namespace}/global/{topic}")]
        rig.start(program, "--ros-args", *remappings, *arguments, world=release / "worlds/office.yaml")

    def as_written(self, name):
        for prefix, written in [(f"{self.node[0]}/", "~/"), ("global/", "/"), ("", "")]:
            if name.startswith(f"{self.rig.namespace}/{prefix}"):
                return written + name.removeprefix(f"{self.rig.namespace}/{prefix}")
        return name

    def qos_of(self, endpoints):
        profiles = [it.qos_profile for it in endpoints if (it.node_name, it.node_namespace) == self.node]
        return sorted({f"{it.reliability.name} {it.durability.name}".lower() for it in profiles})

    def describe(self, names_and_types, endpoints_of):
        return {
            self.as_written(name): {"types": types, "qos": self.qos_of(endpoints_of(name))}
            for name, types in names_and_types(*self.node)
        }

    def request_readers(self, service):
        """ROS shows a service's QoS only on the DDS topic that carries its requests."""
        return self.rig.node.get_subscriptions_info_by_topic(f"rq{service}Request", no_mangle=True)

    def read(self):
        """What has been discovered so far."""
        graph = self.rig.node
        if self.node not in graph.get_node_names_and_namespaces():
            return {}
        actions = get_action_server_names_and_types_by_node(graph, *self.node)
        return {
            "publishes": self.describe(graph.get_publisher_names_and_types_by_node, graph.get_publishers_info_by_topic),
            "subscribes": self.describe(
                graph.get_subscriber_names_and_types_by_node, graph.get_subscriptions_info_by_topic
            ),
            "services": self.describe(graph.get_service_names_and_types_by_node, self.request_readers),
            "actions": {self.as_written(name): {"types": types} for name, types in actions},
        }


def record(release, commands, nodes):
    """The interface, as these command lines and these ways to start a node show it."""
    found = {
        "flags": {command: flags(*command.split()) for command in ["", *subcommands()]},
        "commands": {command: outcome(*run(release, command)) for command in commands},
        "launch": {path.name: launch_arguments(path.name) for path in sorted(ROOT.glob("launch/*.launch.py"))},
        "parameters": {},
        "graphs": {},
    }
    for program in NODE_NAMES:
        with Rig() as rig:
            found["parameters"][program] = parameters(release, rig, program)
    for command in nodes:
        with Rig() as rig:
            graph = Graph(release, rig, command)
            rig.until(graph.read, "the node is discovered")
            rig.spin(3)
            found["graphs"][command] = graph.read()
    return found


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    released = json.loads((release / "interface.json").read_text())
    print(json.dumps(record(release, released["commands"], released["graphs"]), indent=1))
