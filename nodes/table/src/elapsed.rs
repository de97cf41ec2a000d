use kymo_sdk::prelude::*;
use kymo_sdk::{Check, Role};

/// In days. A month is a twelfth of the calendar's mean year.
const UNITS: [(&str, f64); 4] = [("months", 365.2425 / 12.0), ("days", 1.0), ("weeks", 7.0), ("years", 365.2425)];

pub struct Elapsed;

impl Node for Elapsed {
    fn declare(&self) -> Declaration {
        let order = "Whether `03/04/2024` begins with the day or the month. `2024-04-03` needs none.";
        Declaration::new("elapsed", "Turns the dates of visits into the time since each person's first.")
            .describe(
                "It adds an attribute that is named after the `unit`, such as `months`. A month is 30.44 days. The \
                 first visit is the earliest in the table, so give `since` if it may be missing from it. A row \
                 without a date gets no time, and a time of day is passed over.",
            )
            .input(Port::new("table", Kind::Table, "A table with a column of dates."))
            .output(Port::new("table", Kind::Table, "The same with the time."))
            .param(Param::new("date", Type::Text, "The column of dates.").default("date"))
            .param(Param::new("subjects", Type::Text, "The column that says who was measured.").default("subject"))
            .param(Param::new("since", Type::Text, "A column of dates to count from, such as a birth or a baseline."))
            .param(Param::new("unit", Type::choice(UNITS.map(|unit| unit.0)), "Of the time.").default("months"))
            .param(Param::new("order", Type::choice(["day_first", "month_first"]), order))
            .exempt(Check::All, "It needs a column of dates.")
            .methods("Time was counted in {unit} from {origin}.")
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        outline.columns_and("table", outline.params().get::<String>("unit"))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (table, unit, order): (_, String, Option<String>) =
            (task.table("table")?, task.param("unit")?, task.param("order")?);
        let column = |param: &str| table.column(&task.param::<String>(param)?).map_err(|error| error.param(param));
        if table.names().any(|name| name == unit) {
            return Err(Error::new(format!("the table has a column `{unit}` already"))
                .hint(format!("rename it first, as in `select: {{rename: {{{unit}: other}}}}`")));
        }
        let dates = days(column("date")?, order.as_deref())?;
        let origins = if task.params().json("since").is_some() {
            task.record("origin", column("since")?.name.clone());
            days(column("since")?, order.as_deref())?
        } else {
            task.record("origin", "each person's first visit");
            first_visits(task, table, column("subjects")?, &dates)
        };
        let length = UNITS.iter().find(|(name, _)| *name == unit).map_or(1.0, |(_, days)| *days);
        let times: Vec<f64> = dates.iter().zip(origins).map(|(date, origin)| (date - origin) / length).collect();
        let undated = times.iter().filter(|time| time.is_nan()).count();
        if undated > 0 {
            task.warn(format!("{undated} of {} rows have no date, and so no `{unit}`", times.len()));
        }
        let time = Column::numbers(unit, times).with_role(Role::Attribute);
        Ok(Outputs::new("table", Table::new([table.columns(), &[time]].concat())?))
    }
}

fn first_visits(task: &Task, table: &Table, subjects: &Column, dates: &[f64]) -> Vec<f64> {
    let mut origins = vec![f64::NAN; dates.len()];
    for person in table.groups(&[subjects]) {
        let first = person.rows.iter().map(|&row| dates[row]).fold(f64::NAN, f64::min);
        person.rows.iter().for_each(|&row| origins[row] = first);
    }
    let absent: std::collections::BTreeSet<_> =
        task.absent().iter().filter_map(|own| own.keys.get(&subjects.name)).collect();
    if !absent.is_empty() {
        let names = kymo_sdk::text::list(absent);
        task.warn(format!(
            "a recording of {names} is missing; if it was their first, their time starts late unless you give `since`"
        ));
    }
    origins
}

/// Since a fixed day; NaN for an empty cell.
fn days(column: &Column, order: Option<&str>) -> Result<Vec<f64>> {
    let day = |row: usize| {
        let cell = column.text_at(row);
        if cell.is_empty() || cell == "n/a" {
            return Ok(f64::NAN);
        }
        let refuse = |cause: &str, remedy: &str| {
            Error::new(format!("column `{}` has `{cell}` in row {}, {cause}", column.name, row + 1)).hint(remedy)
        };
        let parts = cell.split([' ', 'T']).next().unwrap_or_default().split(['-', '/', '.']);
        let [year, month, day] = match (parts.map(str::parse).collect::<Result<Vec<i64>, _>>().as_deref(), order) {
            (Ok(&[year @ 1000..=9999, month, day]), _) => [year, month, day],
            (Ok(&[day, month, year @ 1000..=9999]), Some("day_first")) => [year, month, day],
            (Ok(&[month, day, year @ 1000..=9999]), Some(_)) => [year, month, day],
            (Ok(&[_, _, 1000..=9999]), None) => {
                let remedy = "give `order: day_first` or `order: month_first`";
                return Err(refuse("and countries differ in which of day and month comes first", remedy).param("order"));
            }
            _ => return Err(refuse("which is no date", "write it as 2024-04-03, with all four digits of the year")),
        };
        day_number(year, month, day).ok_or_else(|| refuse("which is no day of the calendar", "correct it, or `order`"))
    };
    (0..column.len()).map(day).collect()
}

fn day_number(year: i64, month: i64, day: i64) -> Option<f64> {
    let leap_days = |years: i64| years / 4 - years / 100 + years / 400;
    let lengths = [31, 28 + leap_days(year) - leap_days(year - 1), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let month = usize::try_from(month - 1).ok()?;
    let before: i64 = lengths.get(..month)?.iter().sum();
    (1..=*lengths.get(month)?).contains(&day).then(|| (365 * year + leap_days(year - 1) + before + day) as f64)
}
