//! Heat maps of a small world, with each cell's value written in it.

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::render::canvas::{BODY_FONT_PX, Canvas, DrawResult, PixelSize, font, save};
use crate::render::error::RenderError;
use crate::render::palette::{FOREGROUND, OBSTACLE, heat};
use crate::world::World;

const TABLES_PER_ROW: usize = 2;
const CELL_SIDE_PX: i32 = 48;
const SIDE_MARGIN_PX: i32 = 15;
const TOP_MARGIN_PX: i32 = 38;
const BOTTOM_MARGIN_PX: i32 = 12;

const TITLE_TOP_PX: i32 = 12;
const TITLE_FONT_PX: u32 = 18;
/// Above this share of the greatest value, the heat map is bright enough for dark text.
const BRIGHT_SHARE: f64 = 0.6;

pub struct ValueTable {
    pub title: &'static str,
    /// One for each cell, row by row from the bottom.
    pub values: Vec<f64>,
}

/// Draws `tables` two to a row. Their values run from 0 to `max_value`.
pub fn value_tables(path: &Path, world: &World, max_value: f64, tables: &[ValueTable]) -> Result<(), RenderError> {
    let grid = world.geometry();
    let table_width = grid.width as i32 * CELL_SIDE_PX + 2 * SIDE_MARGIN_PX;
    let table_height = TOP_MARGIN_PX + grid.height as i32 * CELL_SIDE_PX + BOTTOM_MARGIN_PX;
    let rows = tables.len().div_ceil(TABLES_PER_ROW);
    let size = PixelSize {
        width: TABLES_PER_ROW as u32 * table_width as u32,
        height: rows as u32 * table_height as u32,
    };
    save(path, size, |area| {
        let panels = area.split_evenly((rows, TABLES_PER_ROW));
        for (panel, table) in panels.iter().zip(tables) {
            draw_table(panel, world, max_value, table)?;
        }
        Ok(())
    })
}

fn draw_table(area: &Canvas, world: &World, max_value: f64, table: &ValueTable) -> DrawResult {
    let grid = world.geometry();
    debug_assert_eq!(table.values.len(), grid.cell_count());
    area.draw_text(table.title, &font(TITLE_FONT_PX), (SIDE_MARGIN_PX, TITLE_TOP_PX))?;
    for (cell, &value) in grid.cells().zip(&table.values) {
        let rows_from_top = grid.height as i32 - 1 - cell.y;
        let x = SIDE_MARGIN_PX + cell.x * CELL_SIDE_PX;
        let y = TOP_MARGIN_PX + rows_from_top * CELL_SIDE_PX;
        let is_free = world.is_free(cell);

        let fill = if is_free { heat(value / max_value) } else { OBSTACLE };
        area.draw(&Rectangle::new(
            [(x, y), (x + CELL_SIDE_PX - 1, y + CELL_SIDE_PX - 1)],
            fill.filled(),
        ))?;

        let text = if is_free {
            format!("{value:.0}")
        } else {
            "×".to_owned()
        };
        let colour = if value > BRIGHT_SHARE * max_value {
            &FOREGROUND
        } else {
            &WHITE
        };
        let style = font(BODY_FONT_PX)
            .color(colour)
            .pos(Pos::new(HPos::Center, VPos::Center));
        area.draw_text(&text, &style, (x + CELL_SIDE_PX / 2, y + CELL_SIDE_PX / 2))?;
    }
    Ok(())
}
