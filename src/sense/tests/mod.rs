//! Sensors in a scene of known solids, on a robot that follows a given track.

mod clouds;
mod devices;
mod lidars;
mod movers;
mod refusals;
mod scene;
mod trial;
