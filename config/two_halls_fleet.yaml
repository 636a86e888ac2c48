# Four robots for two_halls.yaml, two in each hall.
robots:
  - {name: robot_1, start: [2.0, 1.5, 0.0]}
  - {name: robot_2, start: [2.0, 3.5, 0.0]}
  - {name: robot_3, start: [11.0, 1.5, 3.14]}
  - {name: robot_4, start: [11.0, 3.5, 3.14]}
