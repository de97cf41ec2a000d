//! Ctrl-C. Finished tasks are already in the cache, so stopping at any moment loses nothing else.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::console;

pub const EXIT_STATUS: u8 = 130;
pub const MESSAGE: &str =
    "interrupted: finished tasks are kept, and the results are not up to date until you run again";
/// How long running tasks get to notice before the process ends regardless.
const GRACE: Duration = Duration::from_millis(700);

/// How long it may take to cancel the jobs on a cluster.
const LONG_GRACE: Duration = Duration::from_secs(60);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn listen(has_jobs: bool) {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // Without a handler Ctrl-C still ends the process, which is just as safe.
        let _ = ctrlc::set_handler(move || {
            INTERRUPTED.store(true, Ordering::Relaxed);
            std::thread::sleep(if has_jobs { LONG_GRACE } else { GRACE });
            console::say(format!("\n{MESSAGE}"));
            std::process::exit(EXIT_STATUS.into());
        });
    });
}

pub fn happened() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
