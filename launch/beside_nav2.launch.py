"""The navigation node beside a running Nav2 or Gazebo stack, which supplies the map, TF and the clock.

Velocities go to `cmd_vel_nav`, the input of Nav2's velocity smoother and collision monitor. Without those, pass
`cmd_vel_topic:=cmd_vel`. Keep the node's speeds and accelerations within the smoother's. With `drive:=nav2`, Nav2's
controller drives instead, and the node sends only zeros there, to make sure of a stop.
It takes the arguments of node.launch.py.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

HERE = Path(__file__).resolve().parent


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("use_sim_time", "true", "false on a real robot."),
        ("cmd_vel_topic", "cmd_vel_nav", "Where velocities go."),
    ]
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in arguments]
    node = IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / "node.launch.py")))
    return LaunchDescription([*declared, node])
