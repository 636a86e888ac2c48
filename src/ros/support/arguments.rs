//! Parses the command line as rcl does, since r2r exposes little of what rcl found there.
//!
//! rcl has checked each rule and file before this runs, so their syntax is not checked again.

use std::path::PathBuf;

/// An argument that sets parameters.
pub enum ParameterSource {
    File(PathBuf),
    /// `NAME:=VALUE` or `NODE:NAME:=VALUE`.
    Rule(String),
}

/// Each list is in the order of the command line.
#[derive(Default)]
pub struct Arguments {
    pub parameter_sources: Vec<ParameterSource>,
    /// `FROM:=TO` or `NODE:FROM:=TO`.
    pub remappings: Vec<String>,
    /// `LEVEL` or `LOGGER:=LEVEL`.
    pub log_levels: Vec<String>,
    pub is_rosout_disabled: bool,
    /// The arguments after `--ros-args` that ROS does not know.
    pub unknown: Vec<String>,
    /// The arguments outside `--ros-args` that are not remappings, and so have no effect.
    pub stray: Vec<String>,
}

impl Arguments {
    pub fn of_process() -> Self {
        let mut words = std::env::args().skip(1);
        let mut arguments = Self::default();
        let mut is_for_ros = false;
        while let Some(word) = words.next() {
            match word.as_str() {
                "--ros-args" => is_for_ros = true,
                "--" => is_for_ros = false,
                _ if is_for_ros => arguments.read_flag(word, &mut words),
                // rcl still accepts a remapping in the form of ROS 1, with a warning.
                _ if word.contains(":=") => arguments.remappings.push(word),
                _ => arguments.stray.push(word),
            }
        }
        arguments
    }

    fn read_flag(&mut self, flag: String, rest: &mut impl Iterator<Item = String>) {
        let mut value = || rest.next().unwrap_or_default();
        match flag.as_str() {
            "-p" | "--param" => self.parameter_sources.push(ParameterSource::Rule(value())),
            "--params-file" => self.parameter_sources.push(ParameterSource::File(value().into())),
            "-r" | "--remap" => self.remappings.push(value()),
            "--log-level" => self.log_levels.push(value()),
            "--enable-rosout-logs" => self.is_rosout_disabled = false,
            "--disable-rosout-logs" => self.is_rosout_disabled = true,
            // Only rcl acts on these flags.
            "-e" | "--enclave" | "--log-config-file" | "--log-file-name" => drop(value()),
            "--enable-stdout-logs" | "--disable-stdout-logs" => {}
            "--enable-external-lib-logs" | "--disable-external-lib-logs" => {}
            _ => self.unknown.push(flag),
        }
    }
}
