//! Primitive options, their library and their composition.
