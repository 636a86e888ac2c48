"""The navigation node with the built-in simulator. It also takes the arguments of node.launch.py."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

HERE = Path(__file__).resolve().parent


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("world", str(HERE.parent / "config" / "office.yaml"), "The world file, with a map and a start."),
        ("scene", "", "A file of obstacles and walkers that the map does not show."),
        ("use_sim_time", "false", "true to have the simulator publish /clock."),
        ("cmd_vel_stamped", "false", "true to use TwistStamped."),
        ("speed", "1.0", "How many times faster than real time to run. It needs use_sim_time."),
        ("seed", "0", "The seed of the simulator's noise."),
    ]
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in arguments]
    parameters = {name: LaunchConfiguration(name) for name, _, _ in arguments}
    # Values are read as YAML unless they have a type, and an empty one is not text in YAML.
    scene = ParameterValue(LaunchConfiguration("scene"), value_type=str)
    simulator = Node(
        package="ltl_nav",
        executable="ltl_nav_sim",
        name="ltl_nav_sim",
        namespace=LaunchConfiguration("namespace"),
        parameters=[parameters | {"scene": scene}],
        remappings=[
            ("/tf", LaunchConfiguration("tf_topic")),
            ("/tf_static", [LaunchConfiguration("tf_topic"), "_static"]),
            ("map", LaunchConfiguration("map_topic")),
            ("scan", LaunchConfiguration("scan_topic")),
            ("cmd_vel", LaunchConfiguration("cmd_vel_topic")),
        ],
        output="screen",
    )
    # The simulator has a lidar, which may be discovered seconds after its poses.
    declared.append(DeclareLaunchArgument("require_sensors", default_value="true", description="Wait for the lidar."))
    node = IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / "node.launch.py")))
    return LaunchDescription([*declared, node, simulator])
