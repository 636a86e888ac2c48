//! The threads that keep slow work off the control loop. Each ends when its sender is dropped.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Builder, JoinHandle};

use r2r::std_msgs::msg::Header;

use super::display::{Display, Scene};
use crate::executor::{Job, Report, SavedMission, StateFile, Worker};
use crate::planner::Settings;

pub fn planner(settings: Settings) -> io::Result<(Sender<Job>, Receiver<Report>)> {
    let ((jobs, queue), (reporter, reports)) = (channel::<Job>(), channel());
    let mut worker = Worker::new(settings);
    // A report cannot be sent only when the node is ending.
    let work = move || queue.iter().for_each(|job| worker.run(&job, &mut |report| drop(reporter.send(report))));
    Builder::new().name("planner".to_owned()).spawn(work)?;
    Ok((jobs, reports))
}

pub fn display(display: Display) -> io::Result<(Sender<(Header, Scene)>, JoinHandle<()>)> {
    let (scenes, queue) = channel();
    Ok((scenes, Builder::new().name("display".to_owned()).spawn(move || display.run(&queue))?))
}

/// Of the missions that wait to be saved, only the newest is.
pub fn saver(mut file: StateFile, name: String) -> io::Result<(Sender<Option<SavedMission>>, JoinHandle<()>)> {
    let (missions, queue) = channel();
    let save = move || {
        while let Ok(mission) = queue.recv() {
            if let Err(error) = file.save(queue.try_iter().last().unwrap_or(mission)) {
                log::error!("the mission cannot be saved in {name}: {error}");
            }
        }
    };
    Ok((missions, Builder::new().name("saver".to_owned()).spawn(save)?))
}
