//! Sensors in a scene of known solids, on a robot that follows a given track.

mod beams;
mod clouds;
mod devices;
mod floor;
mod health;
mod lidars;
mod movers;
mod refusals;
mod scene;
mod timing;
mod trial;
