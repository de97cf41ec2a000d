use super::slurm::Slurm;
use crate::gate::Gate;
use crate::publish::Publishing;
use crate::settle::Resources;

#[derive(Clone, Copy)]
pub struct RunOptions<'a> {
    pub resources: Resources<'a>,
    /// Threads for tasks and the work inside them together.
    pub jobs: usize,
    /// Where tasks are computed, if not here.
    pub slurm: Option<&'a Slurm>,
    pub gate: &'a dyn Gate,
    /// `None` leaves the output folder alone.
    pub publishing: Option<Publishing<'a>>,
}
