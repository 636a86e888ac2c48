# The node's parameters, at their defaults. `ltl_nav_node --help` describes them.
ltl_nav:
  ros__parameters:
    world: ""
    state_file: ""
    pose_source: tf
    covariance_topic: amcl_pose
    map_frame: map
    odom_frame: odom
    base_frame: base_link
    drive: differential
    nav2_controller_id: ""
    nav2_goal_checker_id: ""
    nav2_progress_checker_id: ""
    always: ""
    # cmd_vel_stamped: false  # while it is not set, the subscribers of cmd_vel decide
    # use_sim_time: false  # a value here would override a parent launch file's
    memory_budget: 1024
    planner: mixed
    temperature: 0.0
    eta: 0.0
    discount: 0.0
    # scan_topics: scan  # or a list, such as [front/scan, rear/scan]; a robot with only cloud_topics leaves it unset
    cloud_topics: ""
    min_obstacle_height: 0.08
    max_obstacle_height: 2.0
    require_sensors: false
    sensor_timeout: 1.0
    obstacle_lifetime: 60.0
    obstacle_margin: 0.012
    mover_margin: 0.08
    control_rate: 20.0
    max_linear_speed: 0.5
    max_reverse_speed: 0.2
    max_angular_speed: 1.5
    min_linear_speed: 0.0
    min_angular_speed: 0.0
    max_linear_acceleration: 1.0
    max_angular_acceleration: 3.0
    lookahead: 1.0
    heading_tolerance: 0.1
    nav2_goal_tolerance: 0.25
    pose_timeout: 0.5
    correction_timeout: 4.0
    jump_distance: 0.5
    blocked_timeout: 30.0
    signal_timeout: 0.0
    localisation_error: 0.05
    minimum_probability: 0.0
    leave_inflation: true
    escape_speed: 0.1
