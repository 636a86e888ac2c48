//! The first byte picks the target: `f` for a formula, `w` for a world file, and any other for a grid message.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match bytes {
    [b'f', rest @ ..] => ltl_nav::fuzz::formula(rest),
    [b'w', rest @ ..] => ltl_nav::fuzz::world(rest),
    _ => ltl_nav::fuzz::grid(bytes.get(1..).unwrap_or_default()),
});
