# What the node is told of every BARN world. None of the cylinders is on its map.
map: floor.yaml
cell_size: 0.05
# The Jackal with its wheels.
footprint: [[0.23, 0.21], [-0.23, 0.21], [-0.23, -0.21], [0.23, -0.21]]
regions:
  # The node makes for the goal itself. The run ends 1 m short of it, so the robot need not brake first.
  goal: {circle: [-2.25, 13.0, 0.25]}
