//! Everything that the author of a kymo node sees.
//!
//! A node is a [`Declaration`] and a pure function from parameters and input [`Value`]s to output values:
//!
//! ```
//! use kymo_sdk::prelude::*;
//!
//! struct Gain;
//!
//! impl Node for Gain {
//!     fn declare(&self) -> Declaration {
//!         Declaration::new("gain", "Multiplies every sample by a factor.")
//!             .input(Port::new("signal", Kind::Signal, "Any signal."))
//!             .output(Port::new("signal", Kind::Signal, "The scaled signal."))
//!             .param(Param::new("factor", Type::number().above(0.0), "What to multiply by.").default(2))
//!     }
//!
//!     fn run(&self, task: &Task) -> Result<Outputs> {
//!         let factor: f32 = task.param("factor")?;
//!         let mut signal = task.signal("signal")?.clone();
//!         signal.samples_mut().iter_mut().for_each(|sample| *sample *= factor);
//!         Ok(Outputs::new("signal", signal))
//!     }
//! }
//!
//! let signal = Signal::new(100.0, vec![Channel::new("Cz", ChannelType::Eeg)], vec![1.0, 2.0])?;
//! let result = kymo_sdk::testing::Trial::new(&Gain).input("signal", signal).run()?;
//! assert_eq!(result.signal("signal").samples(), [2.0, 4.0]);
//! # Ok::<(), Error>(())
//! ```

#[cfg(target_endian = "big")]
compile_error!("kymo stores samples little-endian and does not run on big-endian machines");

mod channel_choice;
mod check;
mod declaration;
mod dependence;
mod error;
mod finding;
mod grouping;
mod node;
mod outline;
mod param;
pub mod plugin;
mod random;
mod task;
pub mod testing;
pub mod text;
mod value;

pub use channel_choice::ChannelChoice;
pub use check::Check;
pub use declaration::{Declaration, Port, Sentence};
pub use dependence::{Dependence, Origins};
pub use error::{Error, Result};
pub use finding::{Absentee, Finding, QualityFigure, Roll, Weight};
pub use grouping::Grouping;
pub use node::{Family, Node};
pub use outline::Outline;
pub use param::{Bounds, Condition, Download, Param, Params, Span, Type};
pub use random::Random;
pub use serde_json::{Value as Json, json};
pub use task::{Outputs, Task};
pub use value::array::{Array, Dimension};
pub use value::channel::{Channel, ChannelType, MICROVOLTS};
pub use value::cohort::site_identity;
pub use value::column::{Cells, Column, Role, Symmetry};
pub use value::file::{Content, File};
pub use value::signal::{Event, Segment, Signal};
pub use value::table::{Group, Table};
pub use value::{Figure, Kind, Model, Value};

/// What a program that runs nodes needs besides. Not for authors of nodes, and not a stable interface.
#[doc(hidden)]
pub mod host {
    pub use crate::error::panic_error;
    pub use crate::node::build_identity;
    pub use crate::outline::Foresight;
    pub use crate::param::resolve::{Form, Place, Problem, Resolution, Written, resolve};
    pub use crate::task::{Monitor, Remarks, Unwatched, check_outputs};
    pub use crate::value::codec::{Encoded, decode, decode_parts, encode};
}

/// The names that nearly every node uses.
pub mod prelude {
    pub use crate::{
        Array, Cells, Channel, ChannelType, Column, Declaration, Dimension, Error, Event, Figure, File, Kind, Model,
        Node, Outline, Outputs, Param, Params, Port, Result, Segment, Signal, Span, Table, Task, Type, Value,
    };
}
