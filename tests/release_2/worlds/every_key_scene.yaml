# Every key of a scene, far from the way to the dock.
obstacles:
  - {rect: [2.2, 0.5, 2.4, 0.7]}
  - {circle: [2.6, 1.6, 0.05]}
  - {polygon: [[2.2, 2.0], [2.4, 2.0], [2.4, 2.2]], from: 1, until: 25}
walkers:
  - {path: [[2.6, 0.8], [2.6, 2.6]], speed: 0.2, radius: 0.15}
