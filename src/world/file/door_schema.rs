//! The entries of a world file's `doors`, and the checks on their values.

use serde::Deserialize;

use super::values::YamlNumber;
use crate::text::normalise;
use crate::world::door::Door;
use crate::world::error::DoorError;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a mapping such as {open: 0.7}")]
pub struct DoorYaml {
    open: Option<YamlNumber>,
    act: Option<String>,
}

impl DoorYaml {
    pub fn door(&self, region: &str) -> Result<Door, DoorError> {
        let open = match self.open {
            Some(YamlNumber(value)) if (0.0..=1.0).contains(&value) => value,
            Some(YamlNumber(value)) => return Err(DoorError::Chance { value }),
            None if self.act.is_some() => 1.0,
            None => return Err(DoorError::Empty),
        };
        Ok(Door {
            region: region.to_owned(),
            open,
            act: self.act.as_deref().map(normalise),
        })
    }
}
