//! Runs a plugin's nodes on sample values to see whether they give sound, repeatable results.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use kymo_cache::Digest;
use kymo_sdk::host::{self, Form, Place, Remarks, Unwatched, Written};
use kymo_sdk::{Declaration, Error, Json, Params, Task, Type, Value, json};

use super::library::Library;
use super::process::Worker;
use super::wire::Failure;

pub enum Verdict {
    /// Two runs gave the same bytes.
    Repeatable,
    /// It refused every sample, for this last reason.
    Untested(Error),
    Faulty(Error),
}

/// The digest of each output, and what the node said.
type Trace = (Vec<Digest>, Remarks);

/// Runs each node twice on the first of `samples` that it accepts: in two processes, with different numbers of
/// threads, and in different seconds of the clock. `given` holds parameter values for nodes that have such a parameter.
pub fn check_repeatability(
    library: &Library,
    declarations: &[Declaration],
    samples: &[Value],
    given: &[(String, Json)],
) -> Vec<Verdict> {
    let round = |threads| {
        let library = Library { worker: Worker { threads, ..library.worker.clone() }, ..library.clone() };
        declarations.iter().map(|declaration| trace(&library, declaration, samples, given)).collect::<Vec<_>>()
    };
    let first = round(1);
    std::thread::sleep(Duration::from_secs(1));
    let verdict = |pair| {
        match pair {
        (Ok(first), Ok(second)) if first == second => Verdict::Repeatable,
        (Err(Failure::Refused(error)), Err(Failure::Refused(_))) => Verdict::Untested(error),
        (Err(Failure::Fault(error) | Failure::Unusable(error)), _)
        | (_, Err(Failure::Fault(error) | Failure::Unusable(error))) => Verdict::Faulty(error),
        _ => Verdict::Faulty(Error::new("two runs on the same input gave different results").hint(
            "take random numbers from a `seed` parameter, sum in a fixed order, and do not read the clock or uninitialised memory",
        )),
    }
    };
    first.into_iter().zip(round(3)).map(verdict).collect()
}

fn trace(
    library: &Library,
    declaration: &Declaration,
    samples: &[Value],
    given: &[(String, Json)],
) -> Result<Trace, Failure> {
    let mut params = example_params(declaration, given).map_err(Failure::Refused)?;
    library.settle(&declaration.name, &mut params)?;
    let mut refusal = Error::new("there is no sample for one of its inputs");
    for attempt in 0..samples.len() {
        let mut inputs = BTreeMap::new();
        let mut fresh = attempt == 0;
        for port in declaration.inputs.iter().enumerate().filter(|(index, port)| *index == 0 || !port.optional) {
            let fitting: Vec<&Value> = samples.iter().filter(|sample| port.1.kinds.contains(&sample.kind())).collect();
            let Some(&sample) = fitting.get(attempt).or(fitting.last()) else { return Err(Failure::Refused(refusal)) };
            fresh |= attempt < fitting.len();
            inputs.insert(port.1.name.clone(), Arc::new(sample.clone()));
        }
        if !fresh {
            break;
        }
        let task = Task::new(declaration, &params, inputs, &Unwatched).map_err(Failure::Refused)?;
        match library.run(&declaration.name, &task) {
            Ok(outputs) => {
                let values = host::check_outputs(declaration, outputs).map_err(Failure::Fault)?;
                let digests = values.iter().map(|value| Ok(Digest::of_pieces(&host::encode(value)?.framed())));
                return Ok((digests.collect::<Result<_, _>>().map_err(Failure::Fault)?, task.into_remarks()));
            }
            Err(Failure::Refused(error)) => refusal = error,
            Err(fault) => return Err(fault),
        }
    }
    Err(Failure::Refused(refusal))
}

fn example_params(declaration: &Declaration, given: &[(String, Json)]) -> Result<Params, Error> {
    let nowhere = Place::default();
    let values = declaration.params.iter().filter_map(|param| {
        let given = given.iter().find(|(name, _)| *name == param.name).map(|(_, value)| value.clone());
        let value = given.or_else(|| example(&param.kind).filter(|_| param.required))?;
        Some((param.name.clone(), nowhere, Written::from_json(&value, nowhere)))
    });
    let values: Vec<_> = values.filter(|(_, _, value)| value.form != Form::Nothing).collect();
    let resolution = host::resolve(&declaration.name, nowhere, &declaration.params, &values);
    resolution.errors.into_iter().next().map_or(Ok(resolution.params), |problem| Err(problem.error))
}

/// A plausible value for a required parameter, where the type suggests one.
fn example(kind: &Type) -> Option<Json> {
    match kind {
        Type::Flag => Some(true.into()),
        Type::Integer(bounds) | Type::Number(bounds) => {
            let candidates = [4.0, 1.0, 0.5].into_iter().chain(bounds.at_least).chain(bounds.at_most);
            candidates.into_iter().find(|&value| bounds.contains(value)).map(Json::from)
        }
        Type::Span(_) => Some(json!([8, 13])),
        Type::Choice { choices } => choices.first().map(|choice| choice.as_str().into()),
        Type::List { item } => example(item).map(|item| json!([item])),
        Type::Map { item } => example(item).map(|item| json!({"first": item})),
        Type::Either { options } => options.iter().find_map(example),
        _ => None,
    }
}
