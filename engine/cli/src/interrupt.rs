//! Ctrl-C. Finished tasks are already in the cache, so stopping at any moment loses nothing else.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, Once};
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
/// The process does not end while this is locked.
pub static UNBROKEN: Mutex<()> = Mutex::new(());

pub fn listen(has_jobs: bool) {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        keeping_nohup(|| {
            // Without a handler Ctrl-C still ends the process, and the next run finishes what was left.
            let _ = ctrlc::set_handler(move || {
                INTERRUPTED.store(true, Ordering::Relaxed);
                std::thread::sleep(if has_jobs { LONG_GRACE } else { GRACE });
                let _unbroken = UNBROKEN.lock();
                console::say(format!("\n{MESSAGE}"));
                std::process::exit(EXIT_STATUS.into());
            });
        });
    });
}

/// `nohup` starts a program with hang-ups ignored, and setting a handler would undo that.
#[cfg(unix)]
#[allow(unsafe_code)]
fn keeping_nohup(set_handler: impl FnOnce()) {
    // SAFETY: ignoring a signal runs no code.
    let ignore = || unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    let was_ignored = ignore() == libc::SIG_IGN;
    set_handler();
    if was_ignored {
        ignore();
    }
}

#[cfg(not(unix))]
fn keeping_nohup(set_handler: impl FnOnce()) {
    set_handler();
}

pub fn happened() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
