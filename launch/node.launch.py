"""The navigation node alone. Arguments left empty take their value from the parameter file."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

CONFIG = Path(__file__).resolve().parent.parent / "config"


def node(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    overrides = {
        "world": given["world"],
        "drive": given["drive"],
        "use_sim_time": given["use_sim_time"],
        "cmd_vel_stamped": given["cmd_vel_stamped"],
        "require_sensors": given["require_sensors"],
        "nav2_api": given["nav2_api"],
        "autostart": given["node_autostart"],
    }
    # ROS's own library reads `use_sim_time` too, and takes only a Boolean.
    flags = {"true": True, "false": False}
    return [
        Node(
            package="ltl_nav",
            executable="ltl_nav_node",
            name="ltl_nav",
            namespace=given["namespace"],
            parameters=[
                given["params_file"],
                {name: flags.get(value.lower(), value) for name, value in overrides.items() if value},
            ],
            remappings=[
                ("/tf", given["tf_topic"]),
                ("/tf_static", given["tf_topic"] + "_static"),
                ("map", given["map_topic"]),
                ("scan", given["scan_topic"]),
                ("cmd_vel", given["cmd_vel_topic"]),
            ],
            output="screen",
        )
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("namespace", "", "The robot's namespace."),
        ("world", "", "The world file."),
        ("params_file", str(CONFIG / "params.yaml"), "The node's parameters."),
        ("drive", "", "differential, holonomic, nav2 to have Nav2's controller drive, or none."),
        ("use_sim_time", "", "true to take the time from /clock."),
        ("cmd_vel_stamped", "", "true to send TwistStamped, false for Twist. Unset, the subscribers decide."),
        ("require_sensors", "", "true to wait for every sensor before driving."),
        ("nav2_api", "", "true to serve Nav2's actions."),
        ("node_autostart", "", "false to wait for a lifecycle manager. Nav2's own `autostart` has no effect here."),
        ("cmd_vel_topic", "cmd_vel", "Where velocities go."),
        ("map_topic", "map", "Where the map comes from. Its updates come on that name with _updates."),
        ("scan_topic", "scan", "Where laser scans come from, unless the parameter scan_topics names others."),
        ("tf_topic", "tf", "The robot's TF: in its namespace, as in Nav2, or /tf to share one tree."),
    ]
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in arguments]
    return LaunchDescription([*declared, OpaqueFunction(function=node)])
