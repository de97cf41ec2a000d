//! Nodes in a library that kymo loads.

pub mod abi;
mod export;

#[doc(hidden)]
pub use export::{Nodes, entry};

/// Makes a `cdylib` crate a kymo plugin with these nodes: `kymo_sdk::export_plugin!(Hjorth, Higuchi);`.
///
/// To export a list that is computed, write `export_plugin!(all: make_nodes())` with a `Vec<Box<dyn Node>>`.
#[macro_export]
macro_rules! export_plugin {
    (all: $nodes:expr) => {
        const _: () = {
            struct Exported;

            impl $crate::plugin::Nodes for Exported {
                fn nodes() -> ::std::vec::Vec<::std::boxed::Box<dyn $crate::Node>> {
                    $nodes
                }
            }

            // A library has one entry, so the name cannot clash.
            #[allow(unsafe_code, non_upper_case_globals)]
            #[unsafe(no_mangle)]
            pub static kymo_entry: $crate::plugin::abi::Plugin = $crate::plugin::entry::<Exported>();
        };
    };
    ($($node:expr),+ $(,)?) => {
        $crate::export_plugin!(all: ::std::vec![$(::std::boxed::Box::new($node)),+]);
    };
}
