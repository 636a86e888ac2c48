//! How far one policy's values are from another's.

/// The size of a vector, measured in two ways.
#[derive(Clone, Copy, Default)]
pub struct Norms {
    /// The 2-norm.
    pub two: f64,
    /// The ∞-norm.
    pub max: f64,
}

impl Norms {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut norms = Self::default();
        for value in values {
            norms.two = norms.two.hypot(value);
            norms.max = norms.max.max(value.abs());
        }
        norms
    }
}

/// The relative error of `values` against `reference`.
pub fn relative_error(values: &[f64], reference: &[f64]) -> Norms {
    debug_assert_eq!(values.len(), reference.len());
    let difference = Norms::of(values.iter().zip(reference).map(|(value, reference)| value - reference));
    let size = Norms::of(reference.iter().copied());
    Norms {
        two: difference.two / size.two,
        max: difference.max / size.max,
    }
}
