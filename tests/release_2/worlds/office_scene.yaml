# What the demo's robot meets, and the office's map does not show.
obstacles:
  - rect: [4.2, 7.5, 4.8, 8.0]
walkers:
  - path: [[8.2, 6.0], [5.0, 6.0], [0.7, 5.0]]
    speed: 0.5
