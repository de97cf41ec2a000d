//! Each check can fail: nodes with one planted fault each.

use kymo_runtime::Registry;
use kymo_sdk::prelude::*;
use kymo_sdk::{Check, Family, Role};

use crate::bench::Bench;
use crate::inspect;

/// Gives one number, in a column of this name.
#[derive(Clone, Copy)]
struct Planted {
    takes: Kind,
    column: &'static str,
    compute: fn(&Task) -> Result<f64>,
    exemption: Option<Check>,
}

impl Node for Planted {
    fn declare(&self) -> Declaration {
        let node = Declaration::new("planted", "Has a fault.")
            .input(Port::new("input", self.takes, ""))
            .output(Port::new("table", Kind::Table, ""));
        self.exemption.into_iter().fold(node, |node, check| node.exempt(check, "It is meant to."))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let column = Column::numbers(self.column, [(self.compute)(task)?]);
        let column = if self.column == "unsaid" { column } else { column.with_role(Role::Measurement) };
        Ok(Outputs::new("table", Table::new(vec![column])?))
    }
}

fn faults(node: Planted) -> Vec<String> {
    let mut registry = Registry::default();
    registry.add(Family::new("test", "", vec![Box::new(node)])).unwrap();
    inspect::faults(&Bench::new(&registry), "planted")
}

fn count(task: &Task, column: &str, cell: &str) -> Result<f64> {
    let column = task.table("input")?.column(column)?;
    Ok((0..column.len()).filter(|&row| column.text_at(row) == cell).count() as f64)
}

/// The share of the values that the first person's first reaches at Cz: uniform over people, were it not for `power`.
fn rank(task: &Task, power: i32) -> Result<f64> {
    let table = task.table("input")?;
    let (values, cell) = (table.column("value")?.to_numbers()?, |name, row| table.column(name).unwrap().text_at(row));
    let is_one = |&row: &usize| [cell("channel", row), cell("session", row), cell("variant", row)] == ["Cz", "1", "x"];
    let rows: Vec<usize> = (0..table.row_count()).filter(is_one).collect();
    let own = rows.iter().find(|&&row| cell("subject", row) == "S01").map_or(f64::NAN, |&row| values[row]);
    Ok((rows.iter().filter(|&&row| values[row] >= own).count() as f64 / rows.len() as f64).powi(power))
}

#[test]
fn a_planted_fault_fails_its_own_check_unless_it_is_declared() {
    let planted = |takes, column, compute| Planted { takes, column, compute, exemption: None };
    let (signal, table) = (Kind::Signal, Kind::Table);
    let cases = [
        (Check::ChannelOrder, planted(signal, "x", |task| Ok(task.signal("input")?.find_channel("Cz")? as f64))),
        (Check::Rate, planted(signal, "x", |task| Ok(task.signal("input")?.rate().floor()))),
        (
            Check::Unit,
            planted(signal, "x", |task| Ok(task.signal("input")?.samples().iter().copied().fold(0.0, f32::max).into())),
        ),
        (Check::RowOrder, planted(table, "x", |task| Ok(task.table("input")?.column("age")?.to_numbers()?[0]))),
        (Check::Aliases, planted(table, "x", |task| count(task, "channel", "T7"))),
        (Check::Attribute, planted(table, "x", |task| Ok(task.table("input")?.columns().len() as f64))),
        (Check::Attribute, planted(table, "unsaid", |_| Ok(1.0))),
        (Check::Calibration, planted(table, "p", |task| rank(task, 3))),
        (Check::Calibration, planted(table, "p", |task| rank(task, 0))),
    ];
    for (check, node) in cases {
        let found = faults(node);
        assert!(!found.is_empty() && found.iter().all(|fault| fault.contains(check.subject())), "{check:?}: {found:?}");
        assert_eq!(faults(Planted { exemption: Some(check), ..node }), [""; 0]);
    }
    assert_eq!(faults(planted(table, "p", |task| rank(task, 1))), [""; 0]);
}

#[test]
fn a_node_without_a_usable_example_fails() {
    let planted = |takes, compute| Planted { takes, column: "x", compute, exemption: None };
    for node in [planted(Kind::File, |_| Ok(1.0)), planted(Kind::Table, |_| Ok(f64::NAN))] {
        assert!(faults(node)[0].contains("needs an `example` that runs, or an exemption"));
    }
}
