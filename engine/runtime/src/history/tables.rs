//! Two versions of a published table, cell by cell. Rows are matched by their labels, so people may come and go.

use std::collections::{HashMap, HashSet};

use csv::StringRecord;
use kymo_sdk::text;
use serde::Serialize;

#[derive(Default, Serialize)]
pub struct TableChanges {
    pub new_columns: Vec<String>,
    pub gone_columns: Vec<String>,
    pub new_rows: Vec<String>,
    pub gone_rows: Vec<String>,
    /// How many cells the two have in common, besides the labels.
    pub compared: usize,
    /// Text first, then the numbers that moved most.
    pub moved: Vec<Moved>,
}

#[derive(Serialize)]
pub struct Moved {
    pub row: String,
    pub column: String,
    pub before: String,
    pub after: String,
    /// `None` unless both are numbers.
    pub difference: Option<f64>,
    /// Relative to the number or to its column's median size, whichever is larger.
    pub distance: Option<f64>,
}

struct Cells {
    names: StringRecord,
    rows: Vec<StringRecord>,
}

/// A column's index in the earlier table and in the later.
type Shared = [usize; 2];

fn delimiter(path: &str) -> Option<u8> {
    match path.rsplit_once('.')?.1.to_lowercase().as_str() {
        "csv" => Some(b','),
        "tsv" => Some(b'\t'),
        _ => None,
    }
}

pub fn is_delimited(path: &str) -> bool {
    delimiter(path).is_some()
}

fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|number: &f64| number.is_finite())
}

impl Cells {
    fn read(bytes: &[u8], delimiter: u8) -> Option<Self> {
        let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).from_reader(bytes);
        Some(Self { names: reader.headers().ok()?.clone(), rows: reader.records().collect::<Result<_, _>>().ok()? })
    }

    fn column(&self, index: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |row| &row[index])
    }

    /// Each row's cells in these columns, and how many earlier rows have the same.
    fn labels(&self, columns: &[usize]) -> Vec<(Vec<&str>, usize)> {
        let mut uses = HashMap::new();
        let label = |row| {
            let cells: Vec<&str> =
                columns.iter().map(|&column| StringRecord::get(row, column).unwrap_or_default()).collect();
            (cells.clone(), *uses.entry(cells).and_modify(|uses| *uses += 1).or_insert(0))
        };
        self.rows.iter().map(label).collect()
    }
}

/// kymo writes the keys first. They end where the rows are told apart, or where a column looks measured.
fn count_keys(tables: &[Cells; 2], shared: &[Shared]) -> usize {
    let tells_apart = |count: usize| {
        let columns = |side: usize| shared[..count].iter().map(|column| column[side]).collect::<Vec<_>>();
        (0..2).all(|side| tables[side].labels(&columns(side)).iter().all(|(_, repeat)| *repeat == 0))
    };
    let is_label = |column: &Shared| {
        let [old, new] = [0, 1].map(|side| tables[side].column(column[side]).collect::<HashSet<_>>());
        let has_fractions = old.union(&new).any(|cell| number(cell).is_some_and(|number| number.fract() != 0.0));
        let has_text = old.union(&new).any(|cell| !cell.is_empty() && cell.parse::<f64>().is_err());
        has_text || !has_fractions || old.is_subset(&new) || new.is_subset(&old)
    };
    // Some column must be left to compare.
    let most = shared.len().saturating_sub(1);
    (0..most).find(|&count| !is_label(&shared[count]) || tells_apart(count)).unwrap_or(most)
}

impl TableChanges {
    /// `None` unless both are whole tables.
    pub fn of(path: &str, before: &[u8], now: &[u8]) -> Option<Self> {
        let tables = [Cells::read(before, delimiter(path)?)?, Cells::read(now, delimiter(path)?)?];
        let [old, new] = &tables;
        let position = |table: &Cells, name: &str| table.names.iter().position(|own| own == name);
        let lacking = |from: &Cells, table: &Cells| {
            from.names.iter().filter(|name| position(table, name).is_none()).map(str::to_owned).collect()
        };
        let mut changes = Self { new_columns: lacking(new, old), gone_columns: lacking(old, new), ..Self::default() };
        let shared: Vec<Shared> =
            new.names.iter().enumerate().filter_map(|(at, name)| Some([position(old, name)?, at])).collect();
        let (keys, compared) = shared.split_at(count_keys(&tables, &shared));
        let [old_labels, new_labels] =
            [0, 1].map(|side| tables[side].labels(&keys.iter().map(|key| key[side]).collect::<Vec<_>>()));
        let describe = |(cells, repeat): &(Vec<&str>, usize)| {
            let pairs = keys.iter().zip(cells).map(|(key, cell)| format!("{}={cell}", &new.names[key[1]]));
            let place = (keys.is_empty() || *repeat > 0).then(|| format!("row {}", repeat + 1));
            pairs.chain(place).collect::<Vec<_>>().join(" ")
        };
        let typical = |column: &Shared| {
            let mut sizes: Vec<f64> = old.column(column[0]).filter_map(number).map(f64::abs).collect();
            sizes.sort_by(f64::total_cmp);
            sizes.get(sizes.len() / 2).copied().unwrap_or(0.0)
        };
        let typical: Vec<f64> = compared.iter().map(typical).collect();
        let mut unmatched: HashMap<_, _> = old_labels.iter().zip(&old.rows).collect();
        for (label, row) in new_labels.iter().zip(&new.rows) {
            let Some(earlier) = unmatched.remove(label) else {
                changes.new_rows.push(describe(label));
                continue;
            };
            changes.compared += compared.len();
            for (&[then, now], typical) in compared.iter().zip(&typical).filter(|(at, _)| earlier[at[0]] != row[at[1]])
            {
                let numbers = number(&earlier[then]).zip(number(&row[now]));
                changes.moved.push(Moved {
                    row: describe(label),
                    column: new.names[now].to_owned(),
                    before: earlier[then].to_owned(),
                    after: row[now].to_owned(),
                    difference: numbers.map(|(a, b)| b - a),
                    distance: numbers
                        .map(|(a, b)| (b - a).abs() / a.abs().max(b.abs()).max(*typical).max(f64::MIN_POSITIVE)),
                });
            }
        }
        changes.gone_rows = old_labels.iter().filter(|label| unmatched.contains_key(label)).map(describe).collect();
        changes
            .moved
            .sort_by(|a, b| b.distance.unwrap_or(f64::INFINITY).total_cmp(&a.distance.unwrap_or(f64::INFINITY)));
        Some(changes)
    }

    /// The largest, if only numbers differ.
    pub fn distance(&self) -> Option<f64> {
        let same_shape = [&self.new_columns, &self.gone_columns, &self.new_rows, &self.gone_rows]
            .iter()
            .all(|names| names.is_empty());
        self.moved.first().map_or(Some(0.0), |most| most.distance).filter(|_| same_shape)
    }

    pub fn summary(&self) -> String {
        let counts = [
            (&self.new_rows, "row", "new"),
            (&self.gone_rows, "row", "gone"),
            (&self.new_columns, "column", "new"),
            (&self.gone_columns, "column", "gone"),
        ];
        let counts = counts.into_iter().filter(|(names, ..)| !names.is_empty());
        let counts = counts.map(|(names, noun, fate)| format!("{} {fate}", text::count(names.len(), noun)));
        text::list(counts.chain([format!("{} of {} moved", self.moved.len(), text::count(self.compared, "cell"))]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_matched_by_their_labels() {
        let before = "subject,frequency,n,value\n1,0.5,7,1.5\n1,1.5,7,2.5\n2,0.5,7,4.5\n";
        let now = "subject,frequency,n,value,p\n0,0.5,7,9.5,1\n1,0.5,8,1.5,1\n1,1.5,7,5,1\n";
        let changes = TableChanges::of("a.csv", before.as_bytes(), now.as_bytes()).unwrap();
        assert_eq!(
            (&changes.new_rows[0][..], &changes.gone_rows[0][..]),
            ("subject=0 frequency=0.5", "subject=2 frequency=0.5")
        );
        let moved: Vec<_> =
            changes.moved.iter().map(|moved| (&*moved.row, &*moved.column, moved.difference, moved.distance)).collect();
        let expected = [
            ("subject=1 frequency=1.5", "value", Some(2.5), Some(0.5)),
            ("subject=1 frequency=0.5", "n", Some(1.0), Some(0.125)),
        ];
        assert_eq!(moved, expected);
        assert_eq!(changes.summary(), "1 row new, 1 row gone, 1 column new, 2 of 4 cells moved");
        assert_eq!(changes.distance(), None);
    }

    #[test]
    fn a_table_without_labels_is_matched_by_position_and_missing_is_not_zero() {
        let changes = TableChanges::of("a.tsv", b"x\ty\n0.5\t1\n1.5\t0\n", b"x\ty\n0.25\t1\n1.5\t\n").unwrap();
        let moved: Vec<_> = changes.moved.iter().map(|moved| (&*moved.row, moved.difference)).collect();
        assert_eq!((moved, changes.distance()), (vec![("row 2", None), ("row 1", Some(-0.25))], None));
    }
}
