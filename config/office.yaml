# The world of the demo and the manual: six rooms on a corridor.
map: office_map.yaml
cell_size: 0.1
robot_radius: 0.22
localisation_error: 0.05
start: [2.0, 2.0, 0.0]
regions:
  dock: {rect: [0.5, 0.5, 1.7, 1.5]}
  mail: {circle: [4.8, 9.2, 0.5]}
  printer: {circle: [7.2, 9.8, 0.5]}
  meeting: {rect: [10.4, 0.6, 11.6, 1.8]}
  kitchen: {polygon: [[14.8, 1.3], [16.7, 1.3], [16.7, 3.0]]}
  lab: {rect: [15.6, 9.0, 17.3, 10.4]}
  wet_floor: {rect: [8.6, 4.2, 9.8, 6.6]}
signals: [loaded, call]
acts:
  load: {action: loader/perform, duration: 5}
  sign: {confirm: true, duration: 10}
  photo: {service: camera/snap, duration: 2, success: 0.9, retries: 2, timeout: 10}
  look: {service: camera/look, duration: 3, success: {meeting: 0.5, kitchen: 0.3, lab: 0.6}}
