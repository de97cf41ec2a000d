//! `kymo review`: a page on which a person looks at recordings and marks them, and the table that keeps the marks.
//!
//! Imports point one way: `review → desk → {advice, roster, components, traces} → {naming, table, request}`. `server`
//! only carries requests and replies.

mod advice;
mod components;
mod desk;
mod naming;
mod request;
mod review;
mod roster;
mod server;
mod table;
mod traces;

pub use advice::advice;
pub use review::Review;
pub use server::{Exchange, Server};
pub use table::{ReadSheet, read_marks};
