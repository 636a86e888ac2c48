//! Our figures beside the paper's, as Markdown tables.

use std::io::{self, Write};

use super::composition::CompositionErrors;
use super::norms::{Norms, relative_error};
use super::paper::{COMPOSITION_ERRORS, REFERENCE_METHOD};
use super::trial::PlannerTrials;

pub fn write_table_i(out: &mut dyn Write, planners: &[PlannerTrials]) -> io::Result<()> {
    writeln!(out, "Table I, with the paper's figures in brackets:\n")?;
    write_header(out, &["planner", "probability φ1", "φ2", "φ3", "sweeps φ1", "φ2", "φ3"])?;
    for PlannerTrials { published, trials } in planners {
        let mut cells = Vec::new();
        for (ours, theirs) in trials.iter().zip(published.probabilities) {
            cells.push(format!("{:.6} ({theirs})", ours.probability));
        }
        for (ours, theirs) in trials.iter().zip(published.sweeps) {
            cells.push(format!("{} ({theirs})", ours.convergence.len()));
        }
        write_row(out, published.name, &cells)?;
    }
    Ok(())
}

pub fn write_table_ii(out: &mut dyn Write, planners: &[PlannerTrials]) -> io::Result<()> {
    writeln!(
        out,
        "\nTable II, the relative error of each policy's value against the action planner's:\n"
    )?;
    write_header(out, &["planner", "2-norm φ1", "φ2", "φ3", "∞-norm φ1", "φ2", "φ3"])?;
    let reference = planners
        .iter()
        .find(|planner| planner.published.method == REFERENCE_METHOD)
        .expect("the reference is one of the paper's planners");
    for PlannerTrials { published, trials } in planners {
        let Some(published_errors) = &published.errors else {
            continue;
        };
        let mut errors = Vec::new();
        for (trial, reference_trial) in trials.iter().zip(&reference.trials) {
            errors.push(relative_error(&trial.values, &reference_trial.values));
        }
        let mut cells = Vec::new();
        for (ours, theirs) in errors.iter().zip(published_errors.two_norm) {
            cells.push(format!("{:.4} ({theirs})", ours.two));
        }
        for (ours, theirs) in errors.iter().zip(published_errors.max_norm) {
            cells.push(format!("{:.4} ({theirs})", ours.max));
        }
        write_row(out, published.name, &cells)?;
    }
    Ok(())
}

pub fn write_compositions(out: &mut dyn Write, [or, and]: &[CompositionErrors; 2]) -> io::Result<()> {
    writeln!(
        out,
        "\nThe relative error of a composed policy's value against the soft-optimal policy's, for s2 and s3:\n"
    )?;
    write_header(
        out,
        &["composition", "or, 2-norm", "or, ∞-norm", "and, 2-norm", "and, ∞-norm"],
    )?;
    let cells = |or: Norms, and: Norms| [or.two, or.max, and.two, and.max].map(|error| format!("{error:.1e}"));
    write_row(out, "the paper", &COMPOSITION_ERRORS.map(String::from))?;
    write_row(out, "GCD of action values", &cells(or.gcd, and.gcd))?;
    write_row(out, "Lemma 1's mixture", &cells(or.mixture, and.mixture))
}

fn write_header(out: &mut dyn Write, columns: &[&str]) -> io::Result<()> {
    writeln!(out, "| {} |", columns.join(" | "))?;
    writeln!(out, "|{}", " --- |".repeat(columns.len()))
}

fn write_row(out: &mut dyn Write, head: &str, cells: &[String]) -> io::Result<()> {
    writeln!(out, "| {head} | {} |", cells.join(" | "))
}
