# Every parameter of both nodes, none at its default. Paths are relative to the folder above.
ltl_nav:
  ros__parameters:
    world: worlds/every_key.yaml
    state_file: state.json
    pose_source: odom
    map_frame: site
    base_frame: chassis
    drive: holonomic
    cmd_vel_stamped: true
    use_sim_time: true
    memory_budget: 256
    control_rate: 25.0
    max_linear_speed: 0.3
    max_angular_speed: 1.2
    max_linear_acceleration: 0.8
    max_angular_acceleration: 2.5
    lookahead: 0.7
    pose_timeout: 0.9
    jump_distance: 0.6
    blocked_timeout: 12.0
    leave_inflation: false
    escape_speed: 0.05
ltl_nav_sim:
  ros__parameters:
    world: worlds/every_key.yaml
    seed: 7
    velocity_noise: 0.02
    pose_noise: 0.001
    rate: 50.0
    map_frame: site
    odom_frame: wheels
    base_frame: chassis
    cmd_vel_stamped: true
    use_sim_time: true
    speed: 4.0
