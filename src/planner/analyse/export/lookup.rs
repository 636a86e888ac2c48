//! Look-up tables as PRISM expressions that do a binary search.

use crate::world::{Cell, GridGeometry};

/// Consecutive values of a variable that give the same expression.
struct ValueRun {
    first: usize,
    expression: String,
}

/// An expression that gives `cases[variable]`. A case of `None` never arises, and may give anything.
/// `None` if no case arises.
pub fn by_variable(variable: &str, cases: impl Iterator<Item = Option<String>>) -> Option<String> {
    let mut runs: Vec<ValueRun> = Vec::new();
    for (first, case) in cases.enumerate() {
        let Some(expression) = case else { continue };
        let continues_last = runs.last().is_some_and(|last| last.expression == expression);
        if !continues_last {
            runs.push(ValueRun { first, expression });
        }
    }
    (!runs.is_empty()).then(|| binary_search_expression(variable, &runs))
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

fn binary_search_expression(variable: &str, runs: &[ValueRun]) -> String {
    debug_assert!(!runs.is_empty());
    if let [only] = runs {
        return only.expression.clone();
    }
    let (low, high) = runs.split_at(runs.len() / 2);
    let boundary = high[0].first;
    let below = binary_search_expression(variable, low);
    let above = binary_search_expression(variable, high);
    format!("({variable}<{boundary} ? {below} : {above})")
}
