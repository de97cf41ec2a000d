//! Puts one node through every check from which it is not exempt.

use kymo_sdk::host::{Foresight, Form, Place, Written, resolve};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::Outcome;
use kymo_sdk::{Check, Json, json};

use crate::bench::{Bench, Inputs, are_same};
use crate::calibration;
use crate::compare::Comparison;
use crate::variation::Variation;

/// One line for each check that an example fails.
pub fn faults(bench: &Bench, node: &str) -> Vec<String> {
    let declaration = &bench.registry.find(node).unwrap().declaration;
    if declaration.exemptions.contains_key(&Check::All) {
        return Vec::new();
    }
    let examples = if declaration.examples.is_empty() { &[json!({})][..] } else { &declaration.examples };
    let mut faults = Vec::new();
    for (index, example) in examples.iter().enumerate() {
        let found = Example::run(bench, declaration, example).map_or_else(
            |error| vec![format!("it needs an `example` that runs, or an exemption: {}", error.message)],
            |example| example.faults(),
        );
        faults.extend(found.iter().map(|fault| format!("{node}, example {}: {fault}", index + 1)));
    }
    faults
}

/// An example, with what it gave for the plain fixtures.
struct Example<'a> {
    bench: &'a Bench<'a>,
    declaration: &'a Declaration,
    params: &'a Json,
    inputs: Inputs,
    outcome: Outcome,
}

impl<'a> Example<'a> {
    fn run(bench: &'a Bench, declaration: &'a Declaration, params: &'a Json) -> Result<Self> {
        let inputs = bench.inputs(&declaration.name, params, Variation::Plain)?;
        let outcome = bench.run(&declaration.name, params, inputs.clone())?;
        if !inputs.is_empty() && !outcome.outputs.values().any(has_substance) {
            return Err(Error::new("it gives no number or figure that could be compared"));
        }
        Ok(Self { bench, declaration, params, inputs, outcome })
    }

    fn faults(&self) -> Vec<String> {
        let mut results: Vec<(Check, Result<()>)> = Vec::new();
        let applies = |check: &Check| !self.declaration.exemptions.contains_key(check);
        for (variation, check) in Variation::CHECKED.into_iter().filter(|(_, check)| applies(check)) {
            let in_context = |error: Error| Error::new(format!("{variation:?}: {}", error.message));
            results.push((check, self.holds_under(variation).map_err(in_context)));
        }
        if applies(&Check::Attribute) {
            results.push((Check::Attribute, self.gives_roles()));
        }
        if applies(&Check::Calibration) {
            let columns = calibration::p_columns(&self.inputs, &self.outcome);
            results.push((Check::Calibration, calibration::check(&columns, |variation| self.under(variation))));
        }
        let failed = results.into_iter().filter_map(|(check, result)| Some((check, result.err()?)));
        let failed = failed.map(|(check, error)| format!("{}: {}", check.subject(), error.message));
        failed.chain(self.unforeseen_columns()).collect()
    }

    /// Such a column would have a sound workflow refused.
    fn unforeseen_columns(&self) -> Vec<String> {
        let (node, name) = (&self.bench.registry.find(&self.declaration.name).unwrap().node, &self.declaration.name);
        let Form::Map(mut given) = Written::from_json(self.params, Place::default()).form else { return Vec::new() };
        given.retain(|(name, ..)| name != "in");
        let mut params = resolve(name, Place::default(), &self.declaration.params_in_format(2), &given).params;
        node.settle(&mut params).unwrap();
        let outline = Outline::new(&params, self);
        let mut faults = Vec::from_iter(node.check_columns(&outline).err().map(|error| error.message));
        for (port, value) in &self.outcome.outputs {
            let Some((foreseen, actual)) = node.columns(&outline, port).zip(columns_of(value)) else { continue };
            let further = actual.into_iter().filter(|column| !foreseen.contains(column));
            faults.extend(further.map(|column| format!("`columns` does not foresee `{column}` at `{port}`")));
        }
        faults
    }

    /// `None` if the variation does not reach the node.
    fn under(&self, variation: Variation) -> Result<Option<Outcome>> {
        let inputs = self.bench.inputs(&self.declaration.name, self.params, variation)?;
        (!are_same(&inputs, &self.inputs))
            .then(|| self.bench.run(&self.declaration.name, self.params, inputs))
            .transpose()
    }

    fn holds_under(&self, variation: Variation) -> Result<()> {
        let Some(varied) = self.under(variation)? else { return Ok(()) };
        self.outcome.outputs.iter().try_for_each(|(port, plain)| {
            let comparison = Comparison { variation, port, scaling: &self.declaration.scaling };
            comparison.values(plain, &varied.outputs[port]).map_err(|fault| Error::new(format!("at `{port}`, {fault}")))
        })
    }

    /// Numbers without a role would form groups in a later statistic.
    fn gives_roles(&self) -> Result<()> {
        for (port, value) in &self.outcome.outputs {
            let Value::Table(table) = value else { continue };
            let is_open =
                |own: &&Column| own.role.is_none() && matches!(own.cells, Cells::Numbers(_)) && !own.is_result();
            let open = kymo_sdk::text::list(table.columns().iter().filter(is_open).map(|column| &column.name));
            if !open.is_empty() {
                return Err(Error::new(format!("at `{port}`, these columns have no role: {open}")));
            }
        }
        Ok(())
    }
}

impl Foresight for Example<'_> {
    fn columns(&self, port: &str) -> Option<Vec<String>> {
        columns_of(self.inputs.get(port)?)
    }

    fn file(&self, _port: &str) -> Option<File> {
        None
    }
}

fn columns_of(value: &Value) -> Option<Vec<String>> {
    match value {
        Value::Table(table) => Some(table.names().map(str::to_owned).collect()),
        Value::Array(array) => columns_of(&array.to_table().ok()?.into()),
        _ => None,
    }
}

fn has_substance(value: &Value) -> bool {
    let has_number =
        |column: &Column| matches!(&column.cells, Cells::Numbers(cells) if cells.iter().any(|x| x.is_finite()));
    match value {
        Value::Signal(_) | Value::Figure(_) => true,
        Value::Array(array) => array.values().iter().any(|value| value.is_finite()),
        Value::Table(table) => table.columns().iter().any(has_number),
        _ => false,
    }
}
