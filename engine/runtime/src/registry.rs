use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use kymo_sdk::{Declaration, Error, Family, Node, Result};

/// A node that workflows can name.
pub struct Registered {
    pub declaration: Arc<Declaration>,
    /// A built-in family, or the file name of a plugin.
    pub family: String,
    pub identity: String,
    pub node: Box<dyn Node>,
}

/// All nodes, whether built in or from plugins.
#[derive(Clone, Default)]
pub struct Registry {
    nodes: BTreeMap<String, Arc<Registered>>,
}

impl Registry {
    pub fn add(&mut self, family: Family) -> Result<()> {
        for node in family.nodes {
            let declaration = Arc::new(node.declare());
            declaration.validate()?;
            let clash = |other: &Registered, what: String| {
                Error::new(format!("both `{}` and `{}` have {what}", other.family, family.name))
                    .hint("rename it in the plugin, or load only one of the two")
            };
            if let Some(other) = self.get(&declaration.name) {
                return Err(clash(other, format!("a node named `{}`", declaration.name)));
            }
            for extension in &declaration.writes {
                let kinds = &declaration.inputs[0].kinds;
                let overlaps =
                    |other: &Registered| kinds.iter().any(|kind| other.declaration.inputs[0].kinds.contains(kind));
                if let Some(other) = self.writers(extension).find(|other| overlaps(other)) {
                    return Err(clash(other, format!("a node that writes .{extension} files")));
                }
            }
            let (family, identity) = (family.name.clone(), family.identity.clone());
            self.nodes.insert(declaration.name.clone(), Arc::new(Registered { declaration, family, identity, node }));
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&Arc<Registered>> {
        self.nodes.get(name)
    }

    pub fn find(&self, name: &str) -> Result<&Arc<Registered>> {
        self.get(name).ok_or_else(|| Error::unknown("node", name, self.nodes.keys()))
    }

    /// Sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Registered>> {
        self.nodes.values()
    }

    pub(crate) fn writers(&self, extension: &str) -> impl Iterator<Item = &Arc<Registered>> {
        self.iter().filter(move |node| node.declaration.writes.iter().any(|own| own.eq_ignore_ascii_case(extension)))
    }
}

/// Calls into a node, turning a panic into that node's error.
pub(crate) fn guarded<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| Err(kymo_sdk::host::panic_error(&*panic)))
}
