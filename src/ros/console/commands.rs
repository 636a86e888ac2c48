//! The page's commands, as calls to a robot's node. They run in the web server's tasks, while the node's loop spins.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use r2r::ltl_nav::action::ExecuteJob::{GetResult, Goal, SendGoal};
use r2r::ltl_nav::srv::{CancelJob, PreviewTask};
use r2r::std_msgs::msg::String as StringMsg;
use r2r::std_srvs::srv::Trigger;
use r2r::unique_identifier_msgs::msg::UUID;
use r2r::{Client, Node, Publisher, WrappedServiceTypeSupport};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::robot_view::drawn_points;
use crate::ros::support::act_client::client;
use crate::ros::support::action_server::part_of_action;
use crate::ros::support::convert::text;
use crate::ros::support::transport::{RELIABLE, has_subscribers};

/// A command is not kept for a node that is not there, since it would come as a surprise later.
const DISCOVERY_TIMEOUT: Duration = Duration::from_secs(1);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(4);
pub const PREVIEW_TIMEOUT: Duration = Duration::from_secs(60);
/// A job's goal is accepted even if the job is refused, so its result is awaited for this long.
const REFUSAL_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Deserialize)]
#[serde(tag = "command", rename_all = "snake_case")]
pub enum ConsoleCommand {
    Pause,
    Resume,
    Confirm,
    Decline,
    /// Cancels what runs, for a task that is no job.
    CancelTask,
    CancelJob {
        id: String,
    },
    Preview {
        task: String,
    },
    SendJob {
        id: String,
        task: String,
        priority: i32,
    },
}

#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error("the robot's node is not there, so nothing was sent")]
    NoNode,
    #[error("the robot's node has not answered, and may still do what was asked")]
    NoAnswer,
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Ros(#[from] r2r::Error),
}

pub struct RobotClients {
    pause: Client<Trigger::Service>,
    resume: Client<Trigger::Service>,
    confirm: Client<Trigger::Service>,
    decline: Client<Trigger::Service>,
    cancel_job: Client<CancelJob::Service>,
    preview: Client<PreviewTask::Service>,
    send_goal: Client<SendGoal::Service>,
    get_result: Client<GetResult::Service>,
    /// Unlike a client, a publisher cannot be shared between threads.
    tasks: Mutex<Publisher<StringMsg>>,
}

async fn call<T: WrappedServiceTypeSupport + 'static>(
    client: &Client<T>,
    request: &T::Request,
    limit: Duration,
) -> Result<T::Response, CommandError> {
    timeout(DISCOVERY_TIMEOUT, Node::is_available(client)?)
        .await
        .map_err(|_| CommandError::NoNode)??;
    Ok(timeout(limit, client.request(request)?)
        .await
        .map_err(|_| CommandError::NoAnswer)??)
}

fn outcome(success: bool, message: String) -> Result<Value, CommandError> {
    if success {
        Ok(json!({"message": message}))
    } else {
        Err(CommandError::Refused(message))
    }
}

async fn trigger(client: &Client<Trigger::Service>) -> Result<Value, CommandError> {
    let response = call(client, &Trigger::Request::default(), ANSWER_TIMEOUT).await?;
    outcome(response.success, response.message)
}

impl RobotClients {
    /// `robot` is the name of its navigation node.
    pub fn new(node: &mut Node, robot: &str) -> r2r::Result<Self> {
        let name = |part: &str| format!("{robot}/{part}");
        Ok(Self {
            pause: client(node, &name("pause"))?,
            resume: client(node, &name("resume"))?,
            confirm: client(node, &name("confirm"))?,
            decline: client(node, &name("decline"))?,
            cancel_job: client(node, &name("cancel_job"))?,
            preview: client(node, &name("preview_task"))?,
            send_goal: client(node, &part_of_action(&name("execute_job"), "send_goal"))?,
            get_result: client(node, &part_of_action(&name("execute_job"), "get_result"))?,
            tasks: Mutex::new(node.create_publisher(&name("task"), RELIABLE)?),
        })
    }

    pub async fn run(&self, command: ConsoleCommand) -> Result<Value, CommandError> {
        match command {
            ConsoleCommand::Pause => trigger(&self.pause).await,
            ConsoleCommand::Resume => trigger(&self.resume).await,
            ConsoleCommand::Confirm => trigger(&self.confirm).await,
            ConsoleCommand::Decline => trigger(&self.decline).await,
            ConsoleCommand::CancelTask => self.cancel_task(),
            ConsoleCommand::CancelJob { id } => {
                let response = call(&self.cancel_job, &CancelJob::Request { id: text(&id) }, ANSWER_TIMEOUT).await?;
                outcome(response.success, response.message)
            }
            ConsoleCommand::Preview { task } => {
                let request = PreviewTask::Request { task: text(&task) };
                let mut response = call(&self.preview, &request, PREVIEW_TIMEOUT).await?;
                let route = std::mem::take(&mut response.route);
                let mut answer = json!(response);
                answer["route"] = drawn_points(route.iter());
                Ok(answer)
            }
            ConsoleCommand::SendJob { id, task, priority } => {
                self.send_job(Goal {
                    id: text(&id),
                    task: text(&task),
                    priority,
                    ..Goal::default()
                })
                .await
            }
        }
    }

    fn cancel_task(&self) -> Result<Value, CommandError> {
        let tasks = self.tasks.lock().unwrap_or_else(PoisonError::into_inner);
        if !has_subscribers(&tasks) {
            return Err(CommandError::NoNode);
        }
        tasks.publish(&StringMsg::default())?;
        Ok(json!({"message": "the cancellation was sent"}))
    }

    async fn send_job(&self, goal: Goal) -> Result<Value, CommandError> {
        let goal_id = UUID {
            uuid: r2r::uuid::Uuid::new_v4().as_bytes().to_vec(),
        };
        let request = SendGoal::Request {
            goal_id: goal_id.clone(),
            goal,
        };
        if !call(&self.send_goal, &request, ANSWER_TIMEOUT).await?.accepted {
            return Err(CommandError::Refused("the node has rejected the job".to_owned()));
        }
        match call(&self.get_result, &GetResult::Request { goal_id }, REFUSAL_TIMEOUT).await {
            Ok(ended) => outcome(ended.result.success, ended.result.reason),
            Err(_) => Ok(json!({"message": "the job is accepted"})),
        }
    }
}
