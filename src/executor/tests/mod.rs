mod bases;
mod driving;
mod faults;
mod obstacles;
mod random_orders;
mod rig;
mod rooms;
mod tasks;
