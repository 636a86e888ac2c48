//! Sets `cfg(nav2_msgs)` if r2r is given Nav2's interfaces to bind to. The node builds with or without them.

use std::env;
use std::path::PathBuf;

fn paths(variable: &str) -> Option<Vec<PathBuf>> {
    println!("cargo::rerun-if-env-changed={variable}");
    Some(env::split_paths(&env::var_os(variable)?).collect())
}

fn main() {
    println!("cargo::rustc-check-cfg=cfg(nav2_msgs)");
    println!("cargo::rerun-if-changed=build.rs");
    if env::var_os("CARGO_FEATURE_ROS").is_none() {
        return;
    }
    // r2r binds to the packages of the first variable if that is set, and otherwise to all that are installed.
    let has_nav2 = match paths("CMAKE_IDL_PACKAGES") {
        Some(packages) => packages.iter().any(|folder| folder.ends_with("nav2_msgs/cmake")),
        None => paths("AMENT_PREFIX_PATH")
            .into_iter()
            .flatten()
            .any(|prefix| prefix.join("share/nav2_msgs").exists()),
    };
    if has_nav2 {
        println!("cargo::rustc-cfg=nav2_msgs");
    }
}
