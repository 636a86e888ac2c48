# Every key that goes with `map`, none at its default. `grid` and `legend` are in case_study.yaml.
map: every_key_map.yaml
cell_size: 0.2
robot_radius: 0.12
unknown: free
occupied_at: 40
obstacles: blocking
motion: {moves: 4, slip: 0.2, slip_to: adjacent}
start: [-0.5, 1.1, 1.0]
regions:
  dock: {rect: [-0.8, 2.2, -0.2, 2.8]}
  shelf: {circle: [2.5, 1.1, 0.35]}
  bench: {polygon: [[2.0, 2.8], [2.8, 2.8], [2.8, 2.0]]}
  keep_out: {mask: every_key_mask.yaml}
signals: [loaded, door_open]
