//! A table, for the terminal or for a page.

use super::html::escape;
use crate::text::printable;
use std::fmt;

pub(crate) struct Table {
    pub title: &'static str,
    rows: usize,
    columns: Vec<Column>,
}

struct Column {
    heading: String,
    cells: Vec<String>,
    is_text: bool,
}

/// Builds a table with one row for each item, column by column.
pub(crate) struct Columns<'a, T> {
    items: &'a [T],
    table: Table,
}

impl<'a, T> Columns<'a, T> {
    pub fn new(title: &'static str, items: &'a [T]) -> Self {
        Self { items, table: Table { title, rows: items.len(), columns: Vec::new() } }
    }

    /// A column aligned to the right. It is left out if no row has a value.
    pub fn number<S: ToString>(&mut self, heading: &str, cell: impl Fn(&T) -> Option<S>) -> &mut Self {
        self.push(heading, false, &|item| cell(item).map(|cell| cell.to_string()))
    }

    /// A column aligned to the left. It is left out if no row has a value.
    pub fn text<S: ToString>(&mut self, heading: &str, cell: impl Fn(&T) -> Option<S>) -> &mut Self {
        self.push(heading, true, &|item| cell(item).map(|cell| cell.to_string()))
    }

    fn push(&mut self, heading: &str, is_text: bool, cell: &dyn Fn(&T) -> Option<String>) -> &mut Self {
        let cells: Vec<String> = self.items.iter().map(|item| printable(&cell(item).unwrap_or_default())).collect();
        if cells.iter().any(|cell| !cell.is_empty()) {
            self.table.columns.push(Column { heading: printable(heading), cells, is_text });
        }
        self
    }

    pub fn finish(self) -> Table {
        self.table
    }
}

impl Table {
    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    /// The headings, then each row.
    pub fn lines(&self) -> impl Iterator<Item = impl Iterator<Item = &str>> {
        (0..=self.rows).map(move |line| {
            self.columns
                .iter()
                .map(move |column| line.checked_sub(1).map_or(&column.heading, |row| &column.cells[row]).as_str())
        })
    }

    pub fn html(&self) -> String {
        let mut html = format!("<h2>{}</h2>\n<div class=\"table\"><table>\n", self.title);
        for (line, cells) in self.lines().enumerate() {
            let tag = if line == 0 { "th" } else { "td" };
            html += "<tr>";
            for (cell, column) in cells.zip(&self.columns) {
                html +=
                    &format!("<{tag}{}>{}</{tag}>", if column.is_text { " class=\"text\"" } else { "" }, escape(cell));
            }
            html += "</tr>\n";
        }
        html + "</table></div>\n"
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // One very long name must not pad every row.
        let width = |c: &Column| c.cells.iter().chain([&c.heading]).map(|cell| cell.chars().count().min(60)).max();
        let widths: Vec<usize> = self.columns.iter().filter_map(width).collect();
        for cells in self.lines() {
            let padded = cells.zip(&self.columns).zip(&widths).map(|((cell, column), &width)| {
                if column.is_text { format!("{cell:<width$}  ") } else { format!("{cell:>width$}  ") }
            });
            writeln!(f, "{}", padded.collect::<String>().trim_end())?;
        }
        Ok(())
    }
}
