//! The whole executor, with a worker and the simulator, in virtual time.
//!
//! | file | holds |
//! | --- | --- |
//! | `rig`, `rooms` | the test harness, and small worlds for it |
//! | `tasks` | submitting, refusing, pre-empting, pausing and restoring tasks |
//! | `driving` | motion when nothing goes wrong |
//! | `waypoints` | `at(…)`, headings, and the `always` rule |
//! | `signals` | missions that depend on signals |
//! | `endless` | patrols, standing orders and `try` goals |
//! | `rounds` | long rounds, calls in turn, optional goals, and sketches |
//! | `acts`, `act_servers` | acts, docks and the list of stops, with servers that can misbehave |
//! | `jobs` | the queue, suspension, periods and restarts |
//! | `deadlines`, `doors`, `lanes`, `battery` | deadlines, doors that may be shut, one-way zones, and charging |
//! | `traffic` | zones with a capacity, and a fleet |
//! | `promises` | the localisation error, zones, and the promised probability and time |
//! | `obstacles` | obstacles that the map does not show |
//! | `people` | giving way to walkers |
//! | `long_robots` | doors and corners, for a robot that is much longer than wide |
//! | `slip` | bases that turn otherwise than they are told, or skid |
//! | `localisers` | the estimate of the localisation error |
//! | `bases` | imperfect bases and localisers, and maps that flicker or roll |
//! | `nav2` | `drive: nav2`, with a model of Nav2's controller |
//! | `faults` | lost poses, clock jumps, bad maps, and a planner that fails |
//! | `timeouts` | missions that make no progress |
//! | `random_inputs` | the invariants that hold for any inputs in any order |

mod act_servers;
mod acts;
mod bases;
mod battery;
mod deadlines;
mod doors;
mod driving;
mod endless;
mod faults;
mod jobs;
mod lanes;
mod localisers;
mod long_robots;
mod nav2;
mod obstacles;
mod people;
mod promises;
mod random_inputs;
mod rig;
mod rooms;
mod rounds;
mod signals;
mod slip;
mod tasks;
mod timeouts;
mod traffic;
mod waypoints;
