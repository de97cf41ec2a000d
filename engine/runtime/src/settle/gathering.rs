//! Stacks the members of a gather into one table.

use std::sync::Arc;

use kymo_sdk::{Error, Result, Role, Table, Value};

use crate::keys::{BLANK, Text};

/// Each member comes with its values of the `keys`, and is asked for only when its turn has come.
pub fn stack<'a>(
    keys: &[Text],
    attributes: &[Text],
    members: impl Iterator<Item = (&'a [Text], Result<Arc<Value>>)>,
) -> Result<Table> {
    let keys: Vec<String> = keys.iter().map(|key| key.to_string()).collect();
    let is_attribute = |key: &str| attributes.iter().any(|attribute| **attribute == *key);
    let cell = |(key, value): (&String, &Text)| {
        if is_attribute(key) && **value == *BLANK { String::new() } else { value.to_string() }
    };
    let parts = members.map(|(values, member)| Ok((keys.iter().zip(values).map(cell).collect(), as_table(member?)?)));
    let mut columns = Table::stack(&keys, parts)?.into_columns();
    columns
        .iter_mut()
        .filter(|column| is_attribute(&column.name))
        .for_each(|column| column.role = Some(Role::Attribute));
    Table::new(columns)
}

fn as_table(value: Arc<Value>) -> Result<Table> {
    match Arc::unwrap_or_clone(value) {
        Value::Table(table) => Ok(table),
        Value::Array(array) => array.to_table(),
        other => {
            Err(Error::new(format!("only tables and arrays can be gathered, not {}", other.kind().with_article()))
                .hint("name every key in the output's path, or compute a table first"))
        }
    }
}
