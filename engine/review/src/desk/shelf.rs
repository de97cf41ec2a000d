//! Keeps the few signals that are being looked at in memory.

use std::sync::Arc;

use kymo_runtime::{Browser, RecordingTask, TaskId};
use kymo_sdk::{Error, Result, Signal, Value};

use super::views::View;
use crate::components::Components;
use crate::naming::Naming;

/// The signal, the one before it, and the one that marks are checked against.
const MOST_HELD: usize = 3;

#[derive(Clone, Copy, PartialEq)]
enum Item {
    Output(TaskId, usize),
    /// Of the components that come into the task.
    Courses(TaskId),
}

pub struct Shelf<'a> {
    browser: &'a Browser<'a>,
    /// The last to be used comes last.
    held: Vec<(Item, Arc<Value>)>,
}

pub fn as_signal(value: &Value) -> Result<&Signal> {
    if let Value::Signal(signal) = value { Ok(signal) } else { Err(Error::new("this link gives no signal")) }
}

impl<'a> Shelf<'a> {
    pub fn new(browser: &'a Browser<'a>) -> Self {
        Self { browser, held: Vec::new() }
    }

    pub fn shown(&mut self, view: &View, naming: &Naming) -> Result<Arc<Value>> {
        match view.link {
            None => self.output(view.task.id, 0, naming),
            Some(_) => self.hold(Item::Courses(view.task.id), |shelf| {
                let input = shelf.input(view.task, naming)?;
                Ok(Arc::new(Components::of(as_signal(&input)?)?.courses()?.into()))
            }),
        }
    }

    pub fn input(&mut self, task: &RecordingTask, naming: &Naming) -> Result<Arc<Value>> {
        let (earlier, port) = task.fed_by.ok_or_else(|| Error::new("no signal comes into this link"))?;
        self.output(earlier, port, naming)
    }

    fn output(&mut self, id: TaskId, port: usize, naming: &Naming) -> Result<Arc<Value>> {
        let value = self.hold(Item::Output(id, port), |shelf| shelf.browser.value(id, port));
        value.map_err(|error| naming.error(error, "the signal cannot be computed"))
    }

    fn hold(&mut self, item: Item, make: impl FnOnce(&mut Self) -> Result<Arc<Value>>) -> Result<Arc<Value>> {
        let value = match self.held.iter().position(|(own, _)| *own == item) {
            Some(place) => self.held.remove(place).1,
            None => make(self)?,
        };
        self.held.push((item, value.clone()));
        self.held.drain(..self.held.len().saturating_sub(MOST_HELD));
        Ok(value)
    }
}
