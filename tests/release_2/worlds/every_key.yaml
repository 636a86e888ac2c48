# Every key that goes with `map` and `footprint`, none at its default. The other worlds have `robot_radius`, `grid` and `legend`.
map: every_key_map.yaml
cell_size: 0.2
footprint: [[0.14, 0.12], [-0.12, 0.12], [-0.12, -0.12], [0.14, -0.12]]
unknown: free
unknown_sliver: 0.2
occupied_at: 40
obstacles: blocking
motion: {moves: 4, slip: 0.2, slip_to: adjacent}
localisation_error: 0.03
sensor_error: 0.02
start: [-0.5, 1.1, 1.0]
regions:
  dock: {rect: [-0.8, 2.2, -0.2, 2.8], heading: 1.57}
  shelf: {circle: [2.5, 1.1, 0.35]}
  bench: {polygon: [[2.0, 2.8], [2.8, 2.8], [2.8, 2.0]]}
  keep_out: {mask: every_key_mask.yaml}
  ramp: {rect: [1.8, 1.5, 3.0, 1.9]}
zones:
  ramp: {slip: 0.3, risk: 0.05, speed: 0.5}
signals: [loaded, door_open]
