//! What is known of a task before anything runs.

use crate::{Error, File, Params, Result};

/// A task's parameters, and what can be told of its inputs without computing them. Nothing is read until it is asked
/// for.
pub struct Outline<'a> {
    params: &'a Params,
    inputs: &'a dyn Foresight,
}

/// Answers for the inputs of one task, by port.
pub trait Foresight {
    fn columns(&self, port: &str) -> Option<Vec<String>>;
    fn file(&self, port: &str) -> Option<File>;
}

impl<'a> Outline<'a> {
    #[doc(hidden)]
    pub fn new(params: &'a Params, inputs: &'a dyn Foresight) -> Self {
        Self { params, inputs }
    }

    pub fn params(&self) -> &Params {
        self.params
    }

    /// All columns that the table or array at this input may have, if that is known.
    pub fn columns(&self, port: &str) -> Option<Vec<String>> {
        self.inputs.columns(port)
    }

    /// Those [columns](Self::columns), and these besides.
    pub fn columns_and(&self, port: &str, more: impl IntoIterator<Item = impl Into<String>>) -> Option<Vec<String>> {
        Some(self.columns(port)?.into_iter().chain(more.into_iter().map(Into::into)).collect())
    }

    /// The file at this input, if it is one of the workflow's own and lies on this machine.
    pub fn file(&self, port: &str) -> Option<File> {
        self.inputs.file(port)
    }

    /// Refuses the first of these names that [`Table::column`](crate::Table::column) is sure not to find at this input.
    pub fn require<'n>(&self, port: &str, names: impl IntoIterator<Item = &'n str>) -> Result<()> {
        let Some(known) = self.columns(port) else { return Ok(()) };
        let is_absent = |name: &&str| known.iter().all(|own| own.to_lowercase() != name.to_lowercase());
        names.into_iter().find(is_absent).map_or(Ok(()), |name| Err(Error::unknown("column", name, &known)))
    }
}
