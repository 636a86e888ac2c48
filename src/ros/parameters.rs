//! A node's parameters, which refuse bad values at start-up and at run time.

use std::future::Future;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use r2r::indexmap::IndexMap;
use r2r::{Node, Parameter, ParameterValue, RosParams};

use super::declaration::{Declaration, spelt};
use super::startup::StartError;
use crate::locate::FrameNames;
use crate::world::{WorldFile, read_text};

/// `values[i]` is that of `declarations[i]`.
struct ParameterStore {
    declarations: &'static [Declaration],
    values: Vec<ParameterValue>,
    has_changed: bool,
}

impl ParameterStore {
    fn index(&self, name: &str) -> r2r::Result<usize> {
        let index = self
            .declarations
            .iter()
            .position(|declaration| declaration.name == name);
        index.ok_or_else(|| r2r::Error::InvalidParameterName { name: name.to_owned() })
    }

    /// The declared name that `name` is probably a misspelling of.
    fn name_near(&self, name: &str) -> Option<&'static str> {
        let name = name.to_lowercase();
        let mut known = self.declarations.iter().map(|declaration| declaration.name);
        // One slip of the hand in four letters, and two at most.
        known.find(|known| strsim::damerau_levenshtein(known, &name) <= (known.len() / 4).min(2))
    }

    fn set_at_start(&mut self, name: &str, value: &ParameterValue) -> Result<(), StartError> {
        if let Ok(index) = self.index(name) {
            self.values[index] = self.declarations[index].accept(value)?;
            return Ok(());
        }
        // A misspelt speed limit must not pass. Other names may be meant for other nodes, under `/**`.
        if let Some(meant) = self.name_near(name) {
            return Err(StartError::MisspeltParameter {
                given: name.to_owned(),
                meant,
            });
        }
        log::warn!("the unknown parameter `{name}` is ignored");
        Ok(())
    }

    /// `value` as the parameter at `index` would take it at run time.
    fn checked(&self, index: usize, value: &ParameterValue) -> r2r::Result<ParameterValue> {
        let declaration = &self.declarations[index];
        let refuse = |msg| r2r::Error::ParameterValueConv {
            name: declaration.name.to_owned(),
            msg,
        };
        let value = declaration.accept(value).map_err(|cause| refuse(cause.to_string()))?;
        if !declaration.is_live && value != self.values[index] {
            return Err(refuse("it can be set only at start-up".to_owned()));
        }
        Ok(value)
    }
}

impl RosParams for ParameterStore {
    fn register_parameters(
        &mut self,
        _: &str,
        _: Option<Parameter>,
        listed: &mut IndexMap<String, Parameter>,
    ) -> r2r::Result<()> {
        listed.clear();
        for (declaration, value) in self.declarations.iter().zip(&self.values) {
            let parameter = Parameter {
                value: value.clone(),
                description: declaration.meaning,
            };
            listed.insert(declaration.name.to_owned(), parameter);
        }
        Ok(())
    }

    fn get_parameter(&mut self, name: &str) -> r2r::Result<ParameterValue> {
        Ok(self.values[self.index(name)?].clone())
    }

    fn set_parameter(&mut self, name: &str, value: &ParameterValue) -> r2r::Result<()> {
        let index = self.index(name)?;
        self.values[index] = self.checked(index, value)?;
        self.has_changed = true;
        Ok(())
    }

    fn check_parameter(&self, name: &str, value: &ParameterValue) -> r2r::Result<()> {
        self.checked(self.index(name)?, value).map(drop)
    }
}

/// What follows each `flag` on the command line.
pub fn arguments_after(flag: &str) -> Vec<String> {
    let arguments: Vec<String> = std::env::args().collect();
    let pairs = arguments.windows(2).filter(|pair| pair[0] == flag);
    pairs.map(|pair| pair[1].clone()).collect()
}

/// A parameter file that does not reach the node would leave it at its default speeds without a word.
/// r2r matches sections by the node's name, its full name and `/**`, but by no other wildcard.
fn check_sections(node: &Node) -> Result<(), StartError> {
    let name = node.name()?;
    let full_name = node.fully_qualified_name()?;
    let is_other_wildcard = |key: &str| {
        let ends_in_name = key.contains('*') && key.ends_with(&format!("/{name}"));
        key.starts_with(['/', '*']) && (ends_in_name || key.ends_with("/*"))
    };
    for path in arguments_after("--params-file") {
        // rcl has read the file already, and would have refused one that is missing.
        let Ok(text) = read_text(Path::new(&path)) else {
            continue;
        };
        let entries = text.lines().filter_map(|line| line.split_once(':'));
        let keys: Vec<&str> = entries
            .map(|(key, _)| key.trim_matches([' ', '"', '\'', '{']))
            .collect();
        if let Some(&section) = keys.iter().find(|key| is_other_wildcard(key)) {
            return Err(StartError::UnreadableSection {
                path,
                section: section.to_owned(),
                node: name,
            });
        }
        if !keys.iter().any(|key| ["/**", "**", &name, &full_name].contains(key)) {
            log::warn!("{path} has no section `{name}`, `{full_name}` or `/**`, so it sets nothing");
        }
    }
    Ok(())
}

pub struct Parameters(Arc<Mutex<ParameterStore>>);

impl Parameters {
    /// Checks the values given at start-up. The future serves the parameter services, and must be polled.
    pub fn declare(
        node: &mut Node,
        declarations: &'static [Declaration],
    ) -> Result<(Self, impl Future<Output = ()> + Send + use<>), StartError> {
        check_sections(node)?;
        let values = declarations.iter().map(Declaration::default).collect();
        let mut store = ParameterStore {
            declarations,
            values,
            has_changed: false,
        };
        for (name, given) in node.params.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            store.set_at_start(name, &given.value)?;
        }
        let store = Arc::new(Mutex::new(store));
        let (services, _events) = node.make_derived_parameter_handler(store.clone())?;
        Ok((Self(store), services))
    }

    fn store(&self) -> MutexGuard<'_, ParameterStore> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether any has been set since this was last asked.
    pub fn take_change(&self) -> bool {
        std::mem::take(&mut self.store().has_changed)
    }

    /// Any parameter, as text.
    pub fn text(&self, name: &str) -> String {
        let value = self.store().get_parameter(name).ok();
        value
            .as_ref()
            .and_then(spelt)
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

    /// A parameter in seconds.
    pub fn duration(&self, name: &str) -> Duration {
        Duration::from_secs_f64(self.number(name))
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
