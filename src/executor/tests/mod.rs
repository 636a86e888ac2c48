mod driving;
mod faults;
mod rig;
mod tasks;
