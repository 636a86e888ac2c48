# The worked example of docs/method.md.
grid: |
  ..a...
  ..#h..
  ....bc
legend: {a: [a], b: [b], c: [c], h: [h]}
cell_size: 1
robot_radius: 0
obstacles: blocking
motion: {moves: 4, slip: 0.2, slip_to: sides}
start: [1.5, 1.5]
