image: every_key_mask.pgm
mode: trinary
resolution: 0.4
origin: [1.4, 1.4, 0.0]
negate: 1
occupied_thresh: 0.65
free_thresh: 0.196
