"""A fleet in the built-in simulator: the arbiter, and one navigation node for each robot of the scene.

Each robot has its name as its namespace. It also takes the arguments of node.launch.py, for all the robots.
"""

from pathlib import Path

import yaml
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

HERE = Path(__file__).resolve().parent


def navigation_node(robot: str) -> Action:
    source = PythonLaunchDescriptionSource(str(HERE / "node.launch.py"))
    # The group keeps one robot's arguments from the next.
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=[("namespace", robot)])])


def fleet(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    robots = (yaml.safe_load(Path(given["scene"]).read_bytes()) or {}).get("robots")
    if not robots:
        raise RuntimeError(f"the scene {given['scene']} has no `robots`")
    settings = {
        "world": given["world"],
        "scene": given["scene"],
        "use_sim_time": given["use_sim_time"].lower() == "true",
        "cmd_vel_stamped": given["cmd_vel_stamped"].lower() == "true",
        "speed": float(given["speed"]),
        "seed": int(given["seed"]),
    }
    return [
        Node(package="ltl_nav", executable="ltl_nav_sim", parameters=[settings], output="screen"),
        Node(package="ltl_nav", executable="ltl_nav_traffic", parameters=[{"world": given["world"]}], output="screen"),
        *(navigation_node(str(robot["name"])) for robot in robots),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("world", str(HERE.parent / "config" / "two_halls.yaml"), "The world file, with zones that have a capacity."),
        ("scene", str(HERE.parent / "config" / "two_halls_fleet.yaml"), "The scene file, with the robots."),
        ("use_sim_time", "false", "true to have the simulator publish /clock."),
        ("cmd_vel_stamped", "false", "true to use TwistStamped."),
        ("require_sensors", "true", "Wait for the lidars, by which the robots see each other."),
        ("speed", "1.0", "How many times faster than real time to run. It needs use_sim_time."),
        ("seed", "0", "The seed of the simulator's noise."),
    ]
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in arguments]
    return LaunchDescription([*declared, OpaqueFunction(function=fleet)])
