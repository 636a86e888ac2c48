//! Declares a setting once: its field, default, range and description make the struct and the node's parameter.

use std::{ops::RangeInclusive, time::Duration};

/// Declares a struct of settings. Each field of the first block is also a parameter that can be set while the node runs,
/// named by `prefix` and the field. Its doc comment is the parameter's description. A `bool` has no range, and that of a
/// `Duration` is in seconds. The fields of the second block are not parameters.
macro_rules! parameters {
    (
        $(#[$attribute:meta])*
        pub struct $name:ident, prefix $prefix:literal {
            $($(#[doc = $meaning:literal])+ $field:ident: $type:ty = $default:expr $(, $range:expr)?;)+
        }
        $(others {
            $($(#[$other_attribute:meta])* $other:ident: $other_type:ty = $other_default:expr;)+
        })?
    ) => {
        $(#[$attribute])*
        pub struct $name {
            $($(#[doc = $meaning])+ pub $field: $type,)+
            $($($(#[$other_attribute])* pub $other: $other_type,)+)?
        }

        impl Default for $name {
            fn default() -> Self {
                Self {
                    $($field: $default,)+
                    $($($other: $other_default,)+)?
                }
            }
        }

        impl $crate::parameter::ParameterGroup for $name {
            fn declarations() -> Vec<$crate::parameter::LiveParameter> {
                let defaults = Self::default();
                vec![$($crate::parameter::LiveParameter {
                    name: concat!($prefix, stringify!($field)),
                    meaning: concat!($($meaning),+).trim(),
                    default: $crate::parameter::ParameterType::to_number(defaults.$field),
                    range: None$(.or(Some($range)))?,
                }),+]
            }

            fn read(value_of: &dyn Fn(&str) -> f64) -> Self {
                Self {
                    $($field: $crate::parameter::ParameterType::from_number(
                        value_of(concat!($prefix, stringify!($field)))
                    ),)+
                    $($($other: $other_default,)+)?
                }
            }
        }
    };
}
pub(crate) use parameters;

/// One field of a [`ParameterGroup`].
#[cfg_attr(
    not(feature = "ros"),
    allow(dead_code, reason = "only the node reads settings by name")
)]
pub struct LiveParameter {
    pub name: &'static str,
    pub meaning: &'static str,
    pub default: f64,
    /// `None` for a flag.
    pub range: Option<RangeInclusive<f64>>,
}

/// A struct that [`parameters`] has declared.
pub trait ParameterGroup {
    fn declarations() -> Vec<LiveParameter>;

    /// Reads each parameter by its name. The other fields get their defaults.
    #[cfg_attr(
        not(feature = "ros"),
        allow(dead_code, reason = "only the node reads settings by name")
    )]
    fn read(value_of: &dyn Fn(&str) -> f64) -> Self;
}

/// The type of a field that is a parameter. A flag is 0 or 1, and a duration is in seconds.
pub trait ParameterType {
    fn to_number(self) -> f64;
    #[cfg_attr(
        not(feature = "ros"),
        allow(dead_code, reason = "only the node reads settings by name")
    )]
    fn from_number(number: f64) -> Self;
}

impl ParameterType for f64 {
    fn to_number(self) -> f64 {
        self
    }

    fn from_number(number: f64) -> Self {
        number
    }
}

impl ParameterType for bool {
    fn to_number(self) -> f64 {
        f64::from(self)
    }

    fn from_number(number: f64) -> Self {
        number != 0.0
    }
}

impl ParameterType for Duration {
    fn to_number(self) -> f64 {
        self.as_secs_f64()
    }

    fn from_number(number: f64) -> Self {
        Self::from_secs_f64(number)
    }
}
