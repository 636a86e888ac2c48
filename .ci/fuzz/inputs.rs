//! The first byte picks the target: `f` for a formula, `m` for a mission, `w` for a world file, `s` for scans, `c` for
//! clouds, and any other for a grid message.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match bytes {
    [b'f', rest @ ..] => ltl_nav::fuzz::formula(rest),
    [b'm', rest @ ..] => ltl_nav::fuzz::mission(rest),
    [b'w', rest @ ..] => ltl_nav::fuzz::world(rest),
    [b's', rest @ ..] => ltl_nav::fuzz::scans(rest),
    [b'c', rest @ ..] => ltl_nav::fuzz::clouds(rest),
    _ => ltl_nav::fuzz::grid(bytes.get(1..).unwrap_or_default()),
});
