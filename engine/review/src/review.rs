//! One sitting, which outlasts the plans that its marks make out of date.

use kymo_runtime::{Browser, Plan};
use kymo_sdk::{Error, Result};

use crate::desk::Desk;
use crate::naming::Naming;
use crate::roster::{Roster, Standing};
use crate::server::{self, Exchange, Server};
use crate::table::ReadSheet;

pub struct Review {
    naming: Naming,
    roster: Roster,
    read_sheet: ReadSheet,
}

impl Review {
    pub fn new(read_sheet: ReadSheet, is_blind: bool) -> Result<Self> {
        Ok(Self { naming: Naming::new(is_blind, server::secret()?), roster: Roster::default(), read_sheet })
    }

    /// Computes what the cache lacks of each recording, for the quality figures. Returns how many there are.
    pub fn survey(&mut self, plan: &Plan, browser: &Browser) -> Result<usize> {
        let recordings = plan.recordings();
        browser.settle(&recordings.iter().flat_map(|own| &own.tasks).map(|task| task.id).collect::<Vec<_>>())?;
        let standings = recordings.iter().map(|own| (self.naming.recording_code(own), Standing::of(own, browser)));
        self.roster.standings = standings.collect();
        self.roster.compare();
        Ok(recordings.len())
    }

    /// Answers `waiting` and then the server's requests, until it is stopped or one needs a new plan. That one is
    /// handed back, to be `waiting` next time.
    pub fn serve(
        &mut self,
        server: &Server,
        (plan, browser): (&Plan, &Browser),
        waiting: Option<Exchange>,
        is_stopped: fn() -> bool,
    ) -> Option<Exchange> {
        let recordings = plan.recordings();
        self.naming.meet(&recordings);
        let recordings = recordings.into_iter().map(|own| (self.naming.recording_code(&own), own)).collect();
        let mut desk = Desk::new(plan, browser, &recordings, &mut self.naming, &mut self.roster, self.read_sheet);
        if let Some(exchange) = waiting {
            let reply = desk.answer(&exchange.request);
            exchange.answer(reply);
        }
        while !is_stopped() {
            let Some(exchange) = server.next() else { continue };
            if desk.needs_new_plan(&exchange.request) {
                return Some(exchange);
            }
            let reply = desk.answer(&exchange.request);
            exchange.answer(reply);
        }
        None
    }

    /// For when no new plan can be made.
    pub fn refuse(&self, exchange: Exchange, mistake: Error) {
        exchange.answer(Err(self.naming.error(mistake, "the workflow or the table of marks has a mistake")));
    }
}
