# Empty floor, 11.5 by 20 m. It reaches at least 3 m beyond the cylinders and the goal.
image: floor.png
mode: trinary
resolution: 0.05
origin: [-8.0, -3.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
