//! The values of a node's parameters, which are validated at start-up and at run time.

use std::path::Path;

use r2r::ParameterValue;

use super::declaration::{BadValue, Declaration, value_text};
use super::overrides::Override;
use crate::locate::FrameNames;
use crate::ros::support::start_error::StartError;
use crate::text::printable;
use crate::world::WorldFile;

/// Why a parameter cannot be set while the node runs.
#[derive(Debug, thiserror::Error)]
pub enum SetError {
    #[error("there is no parameter `{}`", printable(.name))]
    Unknown { name: String },
    #[error("`{name}` is read-only: it can be set only at start-up")]
    ReadOnly { name: &'static str },
    #[error(transparent)]
    Value(#[from] BadValue),
}

#[derive(Clone)]
pub struct Parameter {
    pub declaration: &'static Declaration,
    /// Always of the declared type.
    pub value: ParameterValue,
    /// Whether a value was given at start-up, even one that equals the default.
    is_given: bool,
}

#[derive(Clone)]
pub struct Parameters(Vec<Parameter>);

/// The declared name that `name` is probably a misspelling of.
fn similar_name(name: &str, parameters: &[Parameter]) -> Option<&'static str> {
    let name = name.to_lowercase();
    let mut known = parameters.iter().map(|parameter| parameter.declaration.name);
    // Allow one edit for every four letters, and two at most.
    known.find(|known| strsim::damerau_levenshtein(known, &name) <= (known.len() / 4).min(2))
}

/// Warns of an undeclared parameter, or fails if it is probably a misspelling of a declared one.
fn check_unknown(given: &Override, parameters: &[Parameter]) -> Result<(), StartError> {
    let Override { name, origin, .. } = given;
    match similar_name(name, parameters) {
        // Under a wildcard it may be another node's parameter, however similar its name is.
        Some(meant) if given.is_shared => {
            log::warn!("the unknown parameter `{name}` is ignored ({origin}); did you mean `{meant}`?");
        }
        // A misspelt speed limit must not be ignored.
        Some(meant) => {
            return Err(StartError::MisspeltParameter {
                given: name.clone(),
                origin: origin.clone(),
                meant,
            });
        }
        None => log::warn!("the unknown parameter `{name}` is ignored ({origin})"),
    }
    Ok(())
}

/// The override that takes precedence, if there is any. Only that one is validated.
fn given_value(declaration: &Declaration, overrides: &[Override]) -> Result<Option<ParameterValue>, StartError> {
    let name = declaration.name;
    let mut ours = Vec::new();
    for given in overrides.iter().filter(|given| given.name == name) {
        // Another node may have a parameter of the same name. Only the type distinguishes that from a mistake.
        if given.is_shared && !declaration.has_type_of(&given.value) {
            let expected = declaration.expected();
            log::warn!(
                "`{name}` is ignored as another node's ({}): ours must be {expected}",
                given.origin
            );
        } else {
            ours.push(given);
        }
    }
    let Some(winner) = ours.pop() else {
        return Ok(None);
    };
    let value = declaration
        .accept(&winner.value)
        .map_err(|cause| StartError::Parameter {
            cause,
            origin: winner.origin.clone(),
        })?;
    // The precedence of sections surprises people: a file can override a `-p` that comes after it.
    for overridden in ours {
        if declaration.accept(&overridden.value).ok().as_ref() != Some(&value) {
            log::info!(
                "`{name}` is `{}` ({}), which overrides `{}` ({})",
                value_text(&value).unwrap_or_default(),
                winner.origin,
                value_text(&overridden.value).unwrap_or_default(),
                overridden.origin
            );
        }
    }
    Ok(Some(value))
}

impl Parameters {
    /// Checks the values given at start-up. `dependent` declares the parameters whose names depend on other values.
    pub fn new(
        declarations: &'static [Declaration],
        dependent: fn(&Self) -> Vec<Declaration>,
        overrides: &[Override],
    ) -> Result<Self, StartError> {
        let mut parameters = Self(Vec::new());
        parameters.declare(declarations, overrides)?;
        parameters.declare(dependent(&parameters).leak(), overrides)?;
        for given in overrides.iter().filter(|given| parameters.find(&given.name).is_none()) {
            check_unknown(given, parameters.all())?;
        }
        Ok(parameters)
    }

    fn declare(&mut self, declarations: &'static [Declaration], overrides: &[Override]) -> Result<(), StartError> {
        for declaration in declarations {
            let given = given_value(declaration, overrides)?;
            self.0.push(Parameter {
                declaration,
                is_given: given.is_some(),
                value: given.unwrap_or_else(|| declaration.default()),
            });
        }
        Ok(())
    }

    pub fn all(&self) -> &[Parameter] {
        &self.0
    }

    pub fn find(&self, name: &str) -> Option<&Parameter> {
        self.0.iter().find(|parameter| parameter.declaration.name == name)
    }

    /// Sets a parameter at run time. A read-only one may be set to its current value, so that a dump can be loaded.
    pub fn set(&mut self, name: &str, value: &ParameterValue) -> Result<&Parameter, SetError> {
        let found = self.0.iter_mut().find(|parameter| parameter.declaration.name == name);
        let parameter = found.ok_or_else(|| SetError::Unknown { name: name.to_owned() })?;
        let declaration = parameter.declaration;
        let value = declaration.accept(value)?;
        if !declaration.is_live && value != parameter.value {
            return Err(SetError::ReadOnly { name: declaration.name });
        }
        parameter.value = value;
        Ok(parameter)
    }

    pub fn is_given(&self, name: &str) -> bool {
        self.find(name).is_some_and(|parameter| parameter.is_given)
    }

    /// Any parameter, as text.
    pub fn text(&self, name: &str) -> String {
        self.find(name)
            .and_then(|parameter| value_text(&parameter.value))
            .unwrap_or_else(|| unreachable!("`{name}` is not declared"))
    }

    pub fn flag(&self, name: &str) -> bool {
        self.text(name) == "true"
    }

    pub fn number(&self, name: &str) -> f64 {
        self.text(name)
            .parse()
            .unwrap_or_else(|_| unreachable!("`{name}` is not a number"))
    }

    pub fn number_unless_auto(&self, name: &str) -> Option<f64> {
        self.text(name).parse().ok()
    }

    pub fn names(&self, name: &str) -> Vec<String> {
        self.text(name).split_whitespace().map(str::to_owned).collect()
    }

    pub fn frame_names(&self) -> FrameNames {
        FrameNames {
            map: self.text("map_frame"),
            odom: self.text("odom_frame"),
            base: self.text("base_frame"),
        }
    }

    /// Loads the world file, if the parameter `world` names one.
    pub fn world_file(&self) -> Result<WorldFile, StartError> {
        let path = self.text("world");
        if path.is_empty() {
            return Ok(WorldFile::default());
        }
        let file = WorldFile::load(Path::new(&path))?;
        for warning in &file.warnings {
            log::warn!("{warning}");
        }
        Ok(file)
    }
}
