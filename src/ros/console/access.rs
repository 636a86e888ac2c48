//! Who may use the console.
//!
//! A browser on loopback also shows other sites, whose scripts can send it requests. Those carry a foreign `Origin`,
//! or, if the site's name has been pointed at loopback, a foreign `Host`. A token is sent in a header and never in a
//! cookie, so a browser does not add it to another site's requests.

use std::fs::OpenOptions;
use std::io::{ErrorKind, Write};
use std::net::IpAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, HOST, ORIGIN};
use hyper::http::uri::Authority;
use subtle::ConstantTimeEq;

use crate::ros::support::start_error::StartError;
use crate::world::read_text;

const MIN_TOKEN_CHARS: usize = 16;
const MAX_TOKEN_CHARS: usize = 256;
const OWNER_ONLY: u32 = 0o600;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Denial {
    #[error("without a token, the console answers only as localhost")]
    ForeignHost,
    #[error("the request comes from another site")]
    ForeignSite,
    #[error("the token is missing or wrong")]
    Token,
}

pub struct AccessPolicy {
    token: Option<String>,
}

/// Reads the token, after writing a random one if there is no such file.
fn read_token(path: &Path) -> Result<String, String> {
    match OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(OWNER_ONLY)
        .open(path)
    {
        Ok(mut file) => writeln!(file, "{:032x}", rand::random::<u128>()).map_err(|error| error.to_string())?,
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
        Err(error) => return Err(error.to_string()),
    }
    let text = read_text(path).map_err(|error| error.to_string())?;
    let token = text.trim();
    if !(MIN_TOKEN_CHARS..=MAX_TOKEN_CHARS).contains(&token.len()) || !token.chars().all(|it| it.is_ascii_graphic()) {
        return Err(format!(
            "it must hold {MIN_TOKEN_CHARS} to {MAX_TOKEN_CHARS} ASCII characters, with no space"
        ));
    }
    Ok(token.to_owned())
}

fn is_loopback_name(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    })
}

impl AccessPolicy {
    /// `token_file` is empty if there is none.
    pub fn new(address: IpAddr, token_file: &str) -> Result<Self, StartError> {
        if token_file.is_empty() {
            return if address.is_loopback() {
                Ok(Self { token: None })
            } else {
                Err(StartError::NoToken(address))
            };
        }
        let token = read_token(Path::new(token_file)).map_err(|cause| StartError::TokenFile {
            path: token_file.to_owned(),
            cause,
        })?;
        Ok(Self { token: Some(token) })
    }

    /// Checks a request for anything but the page, which holds no data.
    pub fn check(&self, headers: &HeaderMap) -> Result<(), Denial> {
        let header = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let host = header(HOST.as_str()).unwrap_or_default();
        // The scheme is left open, since a proxy may add TLS.
        let is_own_origin = |origin: &str| origin.split_once("://").is_some_and(|(_, authority)| authority == host);
        let is_own_site = |site: &str| ["same-origin", "none"].contains(&site);
        if !header(ORIGIN.as_str()).is_none_or(is_own_origin) || !header("sec-fetch-site").is_none_or(is_own_site) {
            return Err(Denial::ForeignSite);
        }
        let Some(token) = &self.token else {
            return is_loopback_name(host).then_some(()).ok_or(Denial::ForeignHost);
        };
        let given = header(AUTHORIZATION.as_str()).and_then(|value| value.strip_prefix("Bearer "));
        let is_right = given.unwrap_or_default().as_bytes().ct_eq(token.as_bytes());
        bool::from(is_right).then_some(()).ok_or(Denial::Token)
    }
}
