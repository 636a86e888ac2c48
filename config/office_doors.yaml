# The office with a door that may be shut, a door that an act opens, a one-way door and a battery.
map: office_map.yaml
robot_radius: 0.22
localisation_error: 0.05
start: [2.0, 2.0, 0.0]
regions:
  dock: {rect: [0.5, 0.5, 1.7, 1.5]}
  mail: {circle: [4.8, 9.2, 0.5]}
  meeting: {rect: [10.4, 0.6, 11.6, 1.8]}
  kitchen: {polygon: [[14.8, 1.3], [16.7, 1.3], [16.7, 3.0]]}
  lab: {rect: [15.6, 9.0, 17.3, 10.4]}
  side_door: {rect: [11.95, 8.8, 12.25, 10.2]}
  lab_door: {rect: [15.4, 6.55, 16.8, 6.85]}
  mail_door: {rect: [3.6, 6.55, 5.0, 6.85]}
  meeting_exit: {rect: [5.8, 3.4, 7.2, 4.8]}
signals: [call]
acts:
  push: {service: door/open, duration: 3}
doors:
  side_door: {open: 0.7}
  lab_door: {open: 0.9}
  mail_door: {act: push}
zones:
  meeting_exit: {direction: 1.57}
battery: {charger: dock, range: 400, charge_time: 10min}
