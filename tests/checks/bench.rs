//! Runs a node's example: makes its inputs from the fixtures, through other nodes if need be.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};

use kymo_runtime::Registry;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};

use crate::fixtures;
use crate::variation::Variation;

pub type Inputs = BTreeMap<String, Value>;

pub struct Bench<'a> {
    pub registry: &'a Registry,
    /// The result of each chain, since many examples begin alike.
    made: RefCell<HashMap<(String, Variation), Value>>,
}

impl<'a> Bench<'a> {
    pub fn new(registry: &'a Registry) -> Self {
        Self { registry, made: RefCell::default() }
    }

    /// What the example's `in` asks for, and the usual fixture for every other input that is required.
    pub fn inputs(&self, node: &str, example: &Json, variation: Variation) -> Result<Inputs> {
        self.further_inputs(node, example, variation, Inputs::new())
    }

    pub fn run(&self, node: &str, example: &Json, inputs: Inputs) -> Result<Outcome> {
        let mut params = example.clone();
        params.as_object_mut().map(|params| params.remove("in"));
        let trial = Trial::new(&*self.registry.find(node)?.node).format(2).params(params);
        inputs.into_iter().fold(trial, |trial, (port, value)| trial.input(&port, value)).run()
    }

    fn further_inputs(&self, node: &str, example: &Json, variation: Variation, mut inputs: Inputs) -> Result<Inputs> {
        for (port, chain) in example["in"].as_object().into_iter().flatten() {
            inputs.insert(
                port.clone(),
                self.make(chain.as_array().map_or(std::slice::from_ref(chain), |all| all), variation)?,
            );
        }
        for port in self.registry.find(node)?.declaration.inputs.iter().filter(|port| !port.optional) {
            let usual = match port.kinds[0] {
                _ if inputs.contains_key(&port.name) => continue,
                Kind::Signal => vec![json!("eeg")],
                Kind::Array => vec![json!("eeg"), json!("psd")],
                Kind::Table => vec![json!("cohort")],
                _ => return Err(Error::new(format!("no fixture suits the input `{}`", port.name))),
            };
            inputs.insert(port.name.clone(), self.make(&usual, variation)?);
        }
        Ok(inputs)
    }

    fn make(&self, chain: &[Json], variation: Variation) -> Result<Value> {
        let key = (json!(chain).to_string(), variation);
        if let Some(value) = self.made.borrow().get(&key) {
            return Ok(value.clone());
        }
        let value = match chain
            .first()
            .and_then(Json::as_str)
            .filter(|_| chain.len() == 1)
            .and_then(|name| fixtures::make(name, variation))
        {
            Some(fixture) => fixture,
            None => self.link(chain, variation)?,
        };
        if !matches!(variation, Variation::Redrawn(_)) {
            self.made.borrow_mut().insert(key, value.clone());
        }
        Ok(value)
    }

    /// Runs the last link of a chain: `"node"`, `"node.port"` or either with parameters, as `{"node": {…}}`.
    fn link(&self, chain: &[Json], variation: Variation) -> Result<Value> {
        let (last, earlier) = chain.split_last().ok_or_else(|| Error::new("a chain is empty"))?;
        let named =
            last.as_object().and_then(|link| link.iter().next()).map(|(name, params)| (&**name, params.clone()));
        let (name, params) = named.unwrap_or((last.as_str().unwrap_or_default(), json!({})));
        let (node, port) = name.split_once('.').map_or((name, None), |(node, port)| (node, Some(port)));
        let declaration = &self.registry.find(node)?.declaration;
        let inputs = |variation| {
            let main = declaration.inputs.first().filter(|_| !earlier.is_empty());
            let main = main.map(|main| Ok((main.name.clone(), self.make(earlier, variation)?)));
            self.further_inputs(node, &params, variation, main.into_iter().collect::<Result<_>>()?)
        };
        let own = inputs(variation)?;
        if variation != Variation::Plain && are_same(&own, &inputs(Variation::Plain)?) {
            return self.make(chain, Variation::Plain);
        }
        let failed = |error: Error| Error::new(format!("`{node}`, which makes an input, failed: {error}"));
        let mut outputs = self.run(node, &params, own).map_err(failed)?.outputs;
        let port = port.unwrap_or(&declaration.outputs[0].name);
        outputs.remove(port).ok_or_else(|| Error::unknown("port", port, outputs.keys()))
    }
}

/// Whether a variation has passed these inputs by.
pub fn are_same(a: &Inputs, b: &Inputs) -> bool {
    a.values().zip(b.values()).all(|pair| match pair {
        (Value::Signal(a), Value::Signal(b)) => a == b,
        (Value::Array(a), Value::Array(b)) => a == b,
        (Value::Table(a), Value::Table(b)) => a == b,
        (Value::Model(a), Value::Model(b)) => a == b,
        _ => false,
    })
}
