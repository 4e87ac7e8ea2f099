//! Tables for a terminal.

use std::fmt;

use crate::failure::plain;

/// Writes rows of equal length. The first `left` columns are flush left, and the others right.
pub(crate) fn write(f: &mut fmt::Formatter<'_>, rows: &[Vec<String>], left: usize) -> fmt::Result {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths = Vec::from_iter((0..rows.first().map_or(0, Vec::len)).map(width));
    rows.iter().try_for_each(|row| {
        let cells =
            row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
                match column < left {
                    true => format!("{:width$}", plain(cell)),
                    false => format!("{:>width$}", plain(cell)),
                }
            });
        writeln!(f, "{}", Vec::from_iter(cells).join("  ").trim_end())
    })
}

pub(crate) fn row<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(str::to_owned).into()
}
