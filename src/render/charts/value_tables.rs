//! Heat maps of a small world, with each cell's value written in it. Lengths are in pixels.

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::render::canvas::{BODY_TEXT, Canvas, Drawn, PixelSize, font, save};
use crate::render::error::RenderError;
use crate::render::palette::{INK, OBSTACLE, heat};
use crate::world::World;

const TABLES_PER_ROW: usize = 2;
const CELL_SIDE: i32 = 48;
// The room around a table's cells.
const SIDE_MARGIN: i32 = 15;
const TOP_MARGIN: i32 = 38;
const BOTTOM_MARGIN: i32 = 12;

const TITLE_TOP: i32 = 12;
const TITLE_TEXT: u32 = 18;
/// Above this share of the top value, the heat map is bright enough for dark text.
const BRIGHT_SHARE: f64 = 0.6;

pub struct ValueTable {
    pub title: &'static str,
    /// One for each cell, row by row from the bottom.
    pub values: Vec<f64>,
}

/// Draws `tables` two to a row. Their values run from 0 to `top`.
pub fn value_tables(path: &Path, world: &World, top: f64, tables: &[ValueTable]) -> Result<(), RenderError> {
    let grid = world.geometry();
    let table_width = grid.width as i32 * CELL_SIDE + 2 * SIDE_MARGIN;
    let table_height = TOP_MARGIN + grid.height as i32 * CELL_SIDE + BOTTOM_MARGIN;
    let rows = tables.len().div_ceil(TABLES_PER_ROW);
    let size = PixelSize {
        width: TABLES_PER_ROW as u32 * table_width as u32,
        height: rows as u32 * table_height as u32,
    };
    save(path, size, |area| {
        let panels = area.split_evenly((rows, TABLES_PER_ROW));
        for (panel, table) in panels.iter().zip(tables) {
            draw_table(panel, world, top, table)?;
        }
        Ok(())
    })
}

fn draw_table(area: &Canvas, world: &World, top: f64, table: &ValueTable) -> Drawn {
    let grid = world.geometry();
    debug_assert_eq!(table.values.len(), grid.area());
    area.draw_text(table.title, &font(TITLE_TEXT), (SIDE_MARGIN, TITLE_TOP))?;
    for (cell, &value) in grid.cells().zip(&table.values) {
        let rows_from_top = grid.height as i32 - 1 - cell.y;
        let x = SIDE_MARGIN + cell.x * CELL_SIDE;
        let y = TOP_MARGIN + rows_from_top * CELL_SIDE;
        let is_free = world.is_free(cell);

        let fill = if is_free { heat(value / top) } else { OBSTACLE };
        area.draw(&Rectangle::new(
            [(x, y), (x + CELL_SIDE - 1, y + CELL_SIDE - 1)],
            fill.filled(),
        ))?;

        let text = if is_free {
            format!("{value:.0}")
        } else {
            "×".to_owned()
        };
        let colour = if value > BRIGHT_SHARE * top { &INK } else { &WHITE };
        let style = font(BODY_TEXT).color(colour).pos(Pos::new(HPos::Center, VPos::Center));
        area.draw_text(&text, &style, (x + CELL_SIDE / 2, y + CELL_SIDE / 2))?;
    }
    Ok(())
}
