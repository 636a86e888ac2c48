//! The console's web server. Each connection carries one request, and has a bounded time and size.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde::Deserialize;
use serde_json::json;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::access::{AccessPolicy, Denial};
use super::commands::{CommandError, ConsoleCommand, PREVIEW_TIMEOUT, RobotClients};
use super::map_builder::MapJson;

/// Beyond this many, the oldest connection is closed. So browsers that hang cannot lock out one that wants a pause.
const MAX_CONNECTIONS: usize = 64;
const MAX_HEADER_BYTES: usize = 16 << 10;
const MAX_BODY_BYTES: usize = 256 << 10;
/// For the headers, and again for the body. A command that was held up for longer may no longer be wanted.
const READ_TIMEOUT: Duration = Duration::from_secs(5);
const CONNECTION_TIMEOUT: Duration = PREVIEW_TIMEOUT.saturating_add(Duration::from_secs(15));
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);
const JSON: &str = "application/json";

pub struct ConsoleServer {
    pub access: AccessPolicy,
    pub page: Bytes,
    pub snapshot: watch::Receiver<Bytes>,
    pub map: watch::Receiver<MapJson>,
    /// By the full name of each robot's node.
    pub robots: Vec<(String, RobotClients)>,
}

#[derive(Deserialize)]
struct CommandRequest {
    robot: String,
    #[serde(flatten)]
    command: ConsoleCommand,
}

/// Why a request is not served.
struct HttpError(StatusCode, String);

impl From<Denial> for HttpError {
    fn from(denial: Denial) -> Self {
        let status = if denial == Denial::Token {
            StatusCode::UNAUTHORIZED
        } else {
            StatusCode::FORBIDDEN
        };
        Self(status, denial.to_string())
    }
}

fn response(status: StatusCode, content_type: &'static str, body: Bytes) -> Response<Full<Bytes>> {
    let mut response = Response::new(Full::new(body));
    *response.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // Another site could otherwise lay the page under its own, and have the user tap it.
        (header::CONTENT_SECURITY_POLICY, "frame-ancestors 'none'"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

impl ConsoleServer {
    pub async fn serve(self, listener: TcpListener) {
        let server = Arc::new(self);
        let mut connections: VecDeque<JoinHandle<()>> = VecDeque::new();
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                sleep(ACCEPT_RETRY_DELAY).await;
                continue;
            };
            connections.retain(|connection| !connection.is_finished());
            if connections.len() == MAX_CONNECTIONS {
                connections.pop_front().iter().for_each(JoinHandle::abort);
            }
            connections.push_back(tokio::spawn(server.clone().serve_connection(stream)));
        }
    }

    async fn serve_connection(self: Arc<Self>, stream: TcpStream) {
        let service = service_fn(|request| {
            let server = self.clone();
            async move { Ok::<_, Infallible>(server.respond(request).await) }
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .keep_alive(false)
            .header_read_timeout(READ_TIMEOUT)
            .max_buf_size(MAX_HEADER_BYTES)
            .serve_connection(TokioIo::new(stream), service);
        if let Ok(Err(error)) = timeout(CONNECTION_TIMEOUT, connection).await {
            log::debug!("a connection has failed: {error}");
        }
    }

    async fn respond(&self, request: Request<Incoming>) -> Response<Full<Bytes>> {
        if request.method() == Method::GET && request.uri().path() == "/" {
            return response(StatusCode::OK, "text/html; charset=utf-8", self.page.clone());
        }
        match self.answer(request).await {
            Ok(body) => response(StatusCode::OK, JSON, body),
            Err(HttpError(status, message)) => response(status, JSON, json!({"error": message}).to_string().into()),
        }
    }

    async fn answer(&self, request: Request<Incoming>) -> Result<Bytes, HttpError> {
        self.access.check(request.headers())?;
        match (request.method(), request.uri().path()) {
            (&Method::GET, "/state") => Ok(self.snapshot.borrow().clone()),
            (&Method::GET, "/map") if !self.map.borrow().bytes.is_empty() => Ok(self.map.borrow().bytes.clone()),
            (&Method::POST, "/command") => self.run_command(request).await,
            _ => Err(HttpError(StatusCode::NOT_FOUND, "there is nothing here".to_owned())),
        }
    }

    async fn run_command(&self, request: Request<Incoming>) -> Result<Bytes, HttpError> {
        // A form of another site cannot send this type, whatever headers an old browser leaves out.
        if request
            .headers()
            .get(header::CONTENT_TYPE)
            .is_none_or(|given| given != JSON)
        {
            return Err(HttpError(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                format!("a command's type is {JSON}"),
            ));
        }
        let body = timeout(
            READ_TIMEOUT,
            Limited::new(request.into_body(), MAX_BODY_BYTES).collect(),
        )
        .await
        .map_err(|_| HttpError(StatusCode::REQUEST_TIMEOUT, "the command came too slowly".to_owned()))?
        .map_err(|_| {
            HttpError(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("a command has at most {MAX_BODY_BYTES} bytes"),
            )
        })?;
        let CommandRequest { robot, command } = serde_json::from_slice(&body.to_bytes())
            .map_err(|error| HttpError(StatusCode::BAD_REQUEST, error.to_string()))?;
        let Some((_, clients)) = self.robots.iter().find(|(name, _)| *name == robot) else {
            return Err(HttpError(
                StatusCode::NOT_FOUND,
                "the console has no such robot".to_owned(),
            ));
        };
        match clients.run(command).await {
            Ok(answer) => Ok(answer.to_string().into()),
            // The request was served, and the robot has said no.
            Err(CommandError::Refused(reason)) => Ok(json!({"error": reason}).to_string().into()),
            Err(error) => Err(HttpError(StatusCode::SERVICE_UNAVAILABLE, error.to_string())),
        }
    }
}
