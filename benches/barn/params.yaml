# The node's parameters in every BARN world.
ltl_nav:
  ros__parameters:
    use_sim_time: true
    cmd_vel_stamped: true
    require_sensors: true
    max_linear_speed: 1.6
    # A faster turn slips sideways by more than the robot keeps clear.
    max_angular_speed: 1.8
    # The tyres slide at about 1.8 m/s², and a robot that slides does not steer.
    max_linear_acceleration: 1.3
    emergency_deceleration: 1.8
    # A turn that begins while the robot brakes adds to what the inner wheels must grip.
    max_angular_acceleration: 3.0
