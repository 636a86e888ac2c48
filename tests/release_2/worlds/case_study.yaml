# The grid of the case study in Liu and Fu, "Compositional planning in Markov decision processes".
grid: |
  .....#..
  ...#.#..
  11.#...2
  ...#...B
  ##.....3
  ##...#..
legend: {"1": [s1], "2": [s2], "3": [s3], B: [s2, s3]}
cell_size: 1
robot_radius: 0
obstacles: fatal
motion: {moves: 4, slip: 0.15, slip_to: others}
start: [4.5, 3.5]
