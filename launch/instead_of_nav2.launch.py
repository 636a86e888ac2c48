"""The navigation node in place of Nav2's navigation servers, for Nav2's clients.

With `map`, it also starts Nav2's map server and AMCL, which need the package nav2_bringup. It takes the arguments of
node.launch.py. `ltl_nav import` writes a `params_file` from `nav2_params_file`.
"""

import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

HERE = Path(__file__).resolve().parent


def localisation(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    if not given["map"]:
        return []
    bringup = Path(get_package_share_directory("nav2_bringup"))
    settings = {
        "namespace": given["namespace"],
        "map": given["map"],
        "use_sim_time": given["use_sim_time"] or "false",
        "params_file": given["nav2_params_file"] or str(bringup / "params" / "nav2_params.yaml"),
        "autostart": "true",
    }
    source = PythonLaunchDescriptionSource(str(bringup / "launch" / "localization_launch.py"))
    # From Lyrical on, Nav2's file pushes the namespace itself.
    is_pushed_here = given["namespace"] and os.environ.get("ROS_DISTRO") in ("humble", "jazzy", "kilted")
    pushed = [PushRosNamespace(given["namespace"])] if is_pushed_here else []
    # Nav2's file has arguments with the same names as ours, which the group keeps apart.
    return [GroupAction([*pushed, IncludeLaunchDescription(source, launch_arguments=settings.items())])]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("map", "", "A map's YAML, for Nav2's map server. Leave it empty if localisation or SLAM runs already."),
        ("nav2_params_file", "", "Nav2's parameters, for the map server and AMCL."),
        ("nav2_api", "true", "Serve Nav2's actions."),
    ]
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in arguments]
    node = IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / "node.launch.py")))
    return LaunchDescription([*declared, node, OpaqueFunction(function=localisation)])
