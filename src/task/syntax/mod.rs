//! TODO

pub mod formula;
pub mod lexer;
pub mod lint;
pub mod nodes;
pub mod normal_form;
pub mod parser;
pub mod prefix;
pub mod prism;
pub mod token;
pub mod tree;
pub mod waypoint;
