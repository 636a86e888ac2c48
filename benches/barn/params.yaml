# The node's parameters in every BARN world.
ltl_nav:
  ros__parameters:
    use_sim_time: true
    cmd_vel_stamped: true
    max_linear_speed: 2.0
    max_angular_speed: 4.0
    max_linear_acceleration: 3.0
    max_angular_acceleration: 8.0
    require_sensors: true
