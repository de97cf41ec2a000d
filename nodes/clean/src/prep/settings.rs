//! The parameters of `prep`, and the sizes of cap at which it changes its ways.

use serde::Deserialize;

/// With fewer channels, none can be judged against the others.
pub const FEWEST_CHANNELS: usize = 4;

/// PREP was made for caps with at least this many channels.
pub const DENSE_CAP: usize = 32;

#[derive(Deserialize)]
pub struct Settings {
    pub deviation: f64,
    pub noise: f64,
    pub correlation: f64,
    pub correlation_share: f64,
    pub confirm: Option<bool>,
    pub ransac: Option<bool>,
    pub ransac_correlation: f64,
    pub ransac_share: f64,
    pub ransac_seconds: f64,
    pub ransac_draws: usize,
    pub mains: Option<f64>,
    pub order: Order,
    pub seed: u64,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    Channels,
    Names,
}
