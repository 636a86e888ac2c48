mod driving;
mod faults;
mod random_orders;
mod rig;
mod tasks;
