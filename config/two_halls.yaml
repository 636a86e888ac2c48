# Two halls, joined by an aisle 0.9 m wide in which two robots cannot pass.
map: two_halls_map.yaml
robot_radius: 0.22
localisation_error: 0.02
start: [1.5, 1.0, 0.0]
regions:
  west_1: {circle: [1.0, 0.9, 0.4]}
  west_2: {circle: [1.0, 4.1, 0.4]}
  east_1: {circle: [12.0, 0.9, 0.4]}
  east_2: {circle: [12.0, 4.1, 0.4]}
  aisle: {rect: [5.0, 2.05, 8.0, 2.95]}
zones:
  aisle: {capacity: 1}
