//! Tables. The first page is plain HTML, which any viewer shows; with scripts, all rows can be sorted and filtered.

use kymo_sdk::{Cells, Table, json};

use crate::html::{self, escape};

const PAGE_ROWS: usize = 12;
/// Keeps the page at a few megabytes however large a table is.
const MOST_CELLS: usize = 150_000;

#[derive(Default)]
pub struct Grid {
    /// Each with whether it holds numbers.
    pub columns: Vec<(String, bool)>,
    pub rows: Vec<Vec<String>>,
    /// Row and column of the cells to mark.
    pub flagged: Vec<(usize, usize)>,
    /// Rows that were never added.
    pub left_out: usize,
}

impl Grid {
    pub fn of_text(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        let columns = headings.iter().map(|&heading| (heading.to_owned(), false)).collect();
        Self { columns, rows: rows.into_iter().collect(), ..Self::default() }
    }

    pub fn of_table(table: &Table) -> Self {
        let shown = table.row_count().min(MOST_CELLS / table.columns().len());
        let columns = table.columns().iter().map(|column| {
            let unit = if column.unit.is_empty() { String::new() } else { format!(" ({})", column.unit) };
            (format!("{}{unit}", column.name), matches!(column.cells, Cells::Numbers(_)))
        });
        let row = |row: usize| {
            let cells = table.columns().iter().map(|column| match &column.cells {
                Cells::Numbers(numbers) => html::number(numbers[row]),
                Cells::Text(texts) => texts[row].to_string(),
            });
            cells.collect()
        };
        let left_out = table.row_count() - shown;
        Self { columns: columns.collect(), rows: (0..shown).map(row).collect(), flagged: Vec::new(), left_out }
    }

    pub fn render(&self) -> String {
        let rows = &self.rows[..self.rows.len().min(MOST_CELLS / self.columns.len().max(1))];
        let class = |column: usize| if self.columns[column].1 { "number" } else { "text" };
        let headings = self.columns.iter().enumerate();
        let headings: String =
            headings.map(|(at, (name, _))| format!("<th class=\"{}\">{}</th>", class(at), escape(name))).collect();
        let mut page =
            format!("<div class=\"grid\"><div class=\"scroll\"><table><thead><tr>{headings}</tr></thead><tbody>\n");
        for (index, row) in rows.iter().take(PAGE_ROWS).enumerate() {
            let cell = |(column, text): (usize, &String)| {
                let flag = if self.flagged.contains(&(index, column)) { " flagged" } else { "" };
                format!("<td class=\"{}{flag}\">{}</td>", class(column), escape(text))
            };
            page += &format!("<tr>{}</tr>\n", row.iter().enumerate().map(cell).collect::<String>());
        }
        page += "</tbody></table></div>";
        page += &html::data(&json!({"rows": rows, "flagged": self.flagged, "page": PAGE_ROWS}));
        if rows.len() > PAGE_ROWS {
            page += &format!("<div class=\"pager\">The first {PAGE_ROWS} of {} rows.</div>", rows.len());
        }
        let total = self.rows.len() + self.left_out;
        if total > rows.len() {
            page += &html::note(&format!("This page holds only the first {} of {total} rows.", rows.len()));
        }
        page + "</div>\n"
    }
}
