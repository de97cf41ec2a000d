//! One label for a site, a pair and a frequency in a cohort.

use kymo_sdk::prelude::*;
use kymo_sdk::{Role, Symmetry};

fn gather(parts: impl IntoIterator<Item = Table>) -> Result<Table> {
    let parts = parts.into_iter().enumerate().map(|(index, part)| Ok((vec![index.to_string()], part)));
    Table::stack(&["subject".to_owned()], parts)
}

fn cells(table: &Table, name: &str) -> String {
    let column = table.column(name).unwrap();
    (0..column.len()).map(|row| column.text_at(row)).collect::<Vec<_>>().join(" ")
}

fn labelled(name: &str, parts: &[&str]) -> String {
    let part = |labels: &&str| Table::new(vec![Column::text(name, labels.split(' '))]).unwrap();
    cells(&gather(parts.iter().map(part)).unwrap(), name)
}

#[test]
fn a_site_has_one_name() {
    assert_eq!(labelled("channel", &["T3 FP1 T3-T5", "T7 Fp1 T7-P7"]), "T7 Fp1 T7-P7 T7 Fp1 T7-P7");
    assert_eq!(labelled("node", &["T8", "T4", "T4"]), "T8 T8 T8");
    assert_eq!(labelled("channel", &["T3 Cz", "T3 Cz"]), "T3 Cz T3 Cz");
    assert_eq!(labelled("channel", &["T3 T7", "T3"]), "T3 T7 T3");
    assert_eq!(labelled("visit", &["T3", "T7"]), "T3 T7");
    let wide = |name: &str| Table::new(vec![Column::numbers(name, [1.0])]).unwrap();
    assert_eq!(cells(&gather([wide("T3_alpha"), wide("T7_alpha")]).unwrap(), "T7_alpha"), "1 1");
}

fn pair(from: &str, to: &str, value: f64) -> Table {
    Table::new(vec![Column::text("from", [from]), Column::text("to", [to]), Column::numbers("value", [value])]).unwrap()
}

#[test]
fn an_undirected_pair_has_one_order() {
    let parts = || [pair("Cz", "T3", 1.0), pair("T7", "Cz", 2.0), pair("T7", "Cz", 3.0)];
    let seen = |table: Table| ["from", "to", "value"].map(|name| cells(&table, name));
    let marked = |symmetry| parts().map(|part| part.with_symmetry(symmetry));
    assert_eq!(seen(gather(parts()).unwrap()), ["Cz T7 T7", "T7 Cz Cz", "1 2 3"]);
    assert_eq!(seen(gather(marked(Symmetry::Symmetric)).unwrap()), ["T7 T7 T7", "Cz Cz Cz", "1 2 3"]);
    assert_eq!(seen(gather(marked(Symmetry::Antisymmetric)).unwrap()), ["T7 T7 T7", "Cz Cz Cz", "-1 2 3"]);

    let squared = marked(Symmetry::Antisymmetric).map(|part| {
        let mut columns = part.into_columns();
        columns[2] = Column::numbers("value", [4.0]);
        Table::new(columns).unwrap()
    });
    assert!(gather(squared).unwrap_err().message.contains("subject=0 has the pair Cz–T7"));
}

#[test]
fn a_frequency_has_one_label() {
    let gathered = |parts: &[&[f64]]| {
        let spectrum = |hertz: &&[f64]| {
            let axis = Dimension::numbers("frequency", hertz.iter().copied()).with_unit("Hz");
            Array::new(vec![axis], vec![1.0; hertz.len()]).unwrap().to_table().unwrap()
        };
        cells(&gather(parts.iter().map(spectrum)).unwrap(), "frequency")
    };
    assert_eq!(gathered(&[&[0.0, 3.999984], &[0.0, 4.0], &[0.0, 4.000016]]), "0 4 0 4 0 4");
    assert_eq!(gathered(&[&[3.999984], &[3.999984]]), "3.999984 3.999984");
    assert_eq!(gathered(&[&[4.0], &[4.01]]), "4 4.01");
    assert_eq!(gathered(&[&[4.0, 4.00001], &[4.0]]), "4 4.00001 4");
}

#[test]
fn only_an_attribute_may_be_lacking_in_some_parts() {
    let part = |role: Option<Role>| {
        let site = role.map(|role| Column::text("site", ["north"]).with_role(role));
        Table::new([Column::numbers("value", [1.0])].into_iter().chain(site).collect()).unwrap()
    };
    assert_eq!(cells(&gather([None, Some(Role::Attribute), None].map(part)).unwrap(), "site"), " north ");
    assert!(gather([None, Some(Role::Key)].map(part)).is_err());
}
