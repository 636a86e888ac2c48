# The node's parameters in every BARN world.
ltl_nav:
  ros__parameters:
    use_sim_time: true
    cmd_vel_stamped: true
    require_sensors: true
    max_linear_speed: 1.6
    max_angular_speed: 2.5
    # The tyres slide at about 1.8 m/s², and a robot that slides does not steer.
    max_linear_acceleration: 1.3
    emergency_deceleration: 1.8
    max_angular_acceleration: 5.0
