//! Tables as PRISM expressions that search by halves.

use crate::world::{Cell, GridGeometry};

/// Consecutive values of a variable that give the same expression.
struct ValueRun {
    first: usize,
    expression: String,
}

/// An expression that gives `cases[variable]`. A case of `None` never arises, and may give anything.
/// `None` if no case arises.
pub fn by_variable(variable: &str, cases: impl Iterator<Item = Option<String>>) -> Option<String> {
    let mut stretches: Vec<ValueRun> = Vec::new();
    for (first, case) in cases.enumerate() {
        let Some(expression) = case else { continue };
        let continues_last = stretches.last().is_some_and(|last| last.expression == expression);
        if !continues_last {
            stretches.push(ValueRun { first, expression });
        }
    }
    (!stretches.is_empty()).then(|| halve(variable, &stretches))
}

/// An expression that gives the `case` of the cell at `x` and `y`. It is `otherwise` if no case arises.
pub fn by_cell(grid: &GridGeometry, case: impl Fn(Cell) -> Option<String>, otherwise: &str) -> String {
    let row = |y| {
        let cases = (0..grid.width as i32).map(|x| case(Cell { x, y }));
        by_variable("x", cases)
    };
    let rows = (0..grid.height as i32).map(row);
    by_variable("y", rows).unwrap_or_else(|| otherwise.to_owned())
}

fn halve(variable: &str, stretches: &[ValueRun]) -> String {
    debug_assert!(!stretches.is_empty());
    if let [only] = stretches {
        return only.expression.clone();
    }
    let (low, high) = stretches.split_at(stretches.len() / 2);
    let boundary = high[0].first;
    let below = halve(variable, low);
    let above = halve(variable, high);
    format!("({variable}<{boundary} ? {below} : {above})")
}
