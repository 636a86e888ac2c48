//! The entries of a world file's `acts`, and the checks on their values.

use std::fmt;
use std::time::Duration;

use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, Deserializer, IntoDeserializer, MapAccess, Visitor};

use super::values::{NamedEntries, YamlDuration, YamlKeyword, YamlNumber};
use crate::world::act::{Act, ActKind, SuccessChance};
use crate::world::error::ActError;

const MAX_RETRIES: u32 = 100;
/// Without a `timeout`, a server has this long, plus [`DEFAULT_TIMEOUT_FACTOR`] times the act's `duration`.
const DEFAULT_TIMEOUT_MARGIN: Duration = Duration::from_secs(30);
const DEFAULT_TIMEOUT_FACTOR: u32 = 3;
/// ROS allows longer names, but adds up to 30 characters to that of an action.
const MAX_SERVER_NAME_BYTES: usize = 128;

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a mapping such as {service: camera/snap, duration: 3}"
)]
pub struct ActYaml {
    service: Option<String>,
    action: Option<String>,
    confirm: Option<YamlKeyword<bool>>,
    duration: Option<YamlDuration>,
    success: Option<SuccessYaml>,
    retries: Option<YamlNumber>,
    timeout: Option<YamlDuration>,
}

struct SuccessYaml(SuccessChance);

impl<'de> Deserialize<'de> for SuccessYaml {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SuccessVisitor).map(Self)
    }
}

struct SuccessVisitor;

impl<'de> Visitor<'de> for SuccessVisitor {
    type Value = SuccessChance;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a chance such as 0.9, or one for each region, such as {store: 0.6, lab: 0.3}")
    }

    fn visit_f64<E: de::Error>(self, chance: f64) -> Result<SuccessChance, E> {
        Ok(SuccessChance::Everywhere(chance))
    }

    fn visit_u64<E: de::Error>(self, chance: u64) -> Result<SuccessChance, E> {
        self.visit_f64(chance as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<SuccessChance, E> {
        YamlNumber::deserialize(text.into_deserializer()).map(|YamlNumber(chance)| SuccessChance::Everywhere(chance))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<SuccessChance, A::Error> {
        let NamedEntries(entries) = NamedEntries::deserialize(MapAccessDeserializer::new(map))?;
        let chances = entries.into_iter().map(|(region, YamlNumber(chance))| (region, chance));
        Ok(SuccessChance::ByRegion(chances.collect()))
    }
}

impl ActYaml {
    pub fn act(&self, name: &str) -> Result<Act, ActError> {
        let is_confirmed = self.confirm.is_some_and(|YamlKeyword(confirm)| confirm);
        let kind = match (&self.service, &self.action, is_confirmed) {
            (Some(service), None, false) => ActKind::Service(server_name(service)?),
            (None, Some(action), false) => ActKind::Action(server_name(action)?),
            (None, None, true) => ActKind::Confirm,
            _ => return Err(ActError::NotOneKind),
        };
        let duration = self.duration.map_or(Duration::ZERO, |YamlDuration(duration)| duration);
        let timeout = match self.timeout {
            Some(YamlDuration(timeout)) if timeout.is_zero() => return Err(ActError::ZeroTimeout),
            Some(YamlDuration(timeout)) => Some(timeout),
            None if is_confirmed => None,
            None => Some(DEFAULT_TIMEOUT_MARGIN + DEFAULT_TIMEOUT_FACTOR * duration),
        };
        let retries = self.retries.map_or(0.0, |YamlNumber(retries)| retries);
        if !(0.0..=f64::from(MAX_RETRIES)).contains(&retries) || retries.fract() != 0.0 {
            return Err(ActError::Retries {
                value: retries,
                limit: MAX_RETRIES,
            });
        }
        Ok(Act {
            name: name.to_owned(),
            kind,
            duration,
            success: self.success()?,
            retries: retries as u32,
            timeout,
        })
    }

    fn success(&self) -> Result<SuccessChance, ActError> {
        let check = |value: f64| match (0.0..=1.0).contains(&value) {
            true => Ok(()),
            false => Err(ActError::Chance { value }),
        };
        let success = self
            .success
            .as_ref()
            .map_or(SuccessChance::Everywhere(1.0), |written| written.0.clone());
        match &success {
            SuccessChance::Everywhere(chance) => check(*chance)?,
            SuccessChance::ByRegion(chances) => {
                for (index, (region, chance)) in chances.iter().enumerate() {
                    check(*chance)?;
                    if chances[..index].iter().any(|(earlier, _)| earlier == region) {
                        return Err(ActError::RepeatedRegion { name: region.clone() });
                    }
                }
            }
        }
        Ok(success)
    }
}

/// Refuses what is not a valid name in ROS.
fn server_name(written: &str) -> Result<String, ActError> {
    let is_token = |token: &str| {
        token.starts_with(|first: char| !first.is_ascii_digit())
            && token.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let relative = written
        .strip_prefix("~/")
        .or(written.strip_prefix('/'))
        .unwrap_or(written);
    if written.len() > MAX_SERVER_NAME_BYTES || !relative.split('/').all(is_token) {
        return Err(ActError::ServerName {
            name: written.to_owned(),
            limit: MAX_SERVER_NAME_BYTES,
        });
    }
    Ok(written.to_owned())
}
