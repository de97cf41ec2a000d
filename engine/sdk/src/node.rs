use std::any::TypeId;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::{Declaration, File, Outline, Outputs, Params, Result, Task};

/// One operation of a workflow.
///
/// Results are cached, so they may depend on nothing but the parameters and the content of the inputs: not on file
/// names, the clock, the number of threads or the iteration order of a `HashMap`.
pub trait Node: Send + Sync {
    /// The source of validation, cache keys, the schema and the reference pages.
    fn declare(&self) -> Declaration;

    /// Refuses combinations of parameters that can never work and fills in defaults that follow from other
    /// parameters. Runs before anything is computed, on parameters that already fit the declaration.
    fn settle(&self, _params: &mut Params) -> Result<()> {
        Ok(())
    }

    /// Names of files beside an input file that `run` may want too. `{stem}` stands for the input's own name without
    /// its extension. Those that exist are part of the cache key and reach `run` through [`File::companion`].
    /// The answer is remembered for the file's content and extension, so it may depend on nothing else.
    fn companions(&self, _file: &File) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// About how many bytes `run` will hold at its peak, besides its inputs. Tasks wait for each other by this, and
    /// one that cannot have as much fails before it starts. `None` stands for four times the size of the inputs, so
    /// say it wherever a parameter can make the result much larger than they are.
    fn memory(&self, _task: &Task) -> Option<u64> {
        None
    }

    /// Every column that the table or array at this output can have, for [`check_columns`](Self::check_columns) of the
    /// nodes that follow. It may name too many, but never too few; `None` says that they cannot be foreseen.
    fn columns(&self, _outline: &Outline, _port: &str) -> Option<Vec<String>> {
        None
    }

    /// Refuses parameters that name a column which the input is sure to lack, before anything is computed. `run` must
    /// check again: columns are often unknown until then, and neither this nor `columns` is asked of a plugin.
    fn check_columns(&self, _outline: &Outline) -> Result<()> {
        Ok(())
    }

    /// Computes a value for every declared output.
    fn run(&self, task: &Task) -> Result<Outputs>;
}

/// Nodes that are built together and so share one code identity.
#[non_exhaustive]
pub struct Family {
    pub name: String,
    /// Changes whenever the code of the nodes does.
    pub identity: String,
    pub nodes: Vec<Box<dyn Node>>,
}

impl Family {
    pub fn new(name: impl Into<String>, identity: impl Into<String>, nodes: Vec<Box<dyn Node>>) -> Self {
        Self { name: name.into(), identity: identity.into(), nodes }
    }
}

/// The [`Family`] of the calling crate, whose `build.rs` calls `kymo_fingerprint::emit`.
#[macro_export]
macro_rules! family {
    ($name:expr, [$($node:expr),* $(,)?]) => {{
        struct Local;
        let identity = $crate::host::build_identity::<Local>(env!("KYMO_SOURCE_DIGEST"));
        $crate::Family::new($name, identity, vec![$(Box::new($node)),*])
    }};
}

/// Joins the digest of a crate's source to that of its build. A `TypeId` differs with the compiler, the profile and
/// the version and features of every dependency really linked, which `Cargo.lock` cannot tell: `cargo install`
/// ignores it.
pub fn build_identity<LocalType: 'static>(source_digest: &str) -> String {
    let mut hasher = DefaultHasher::new();
    TypeId::of::<LocalType>().hash(&mut hasher);
    format!("{source_digest}-{:016x}", hasher.finish())
}
