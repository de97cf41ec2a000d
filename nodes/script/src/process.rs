//! Runs the interpreter and sees it to its end.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use kymo_sdk::{Error, Result, Task};

const POLL: Duration = Duration::from_millis(10);
/// How much of the end of a failed script's output is shown.
const SHOWN_BYTES: u64 = 1500;

pub fn run(words: &[String], folder: &Path, timeout: Option<Duration>, task: &Task) -> Result<()> {
    let mut log = tempfile::tempfile()?;
    // The script runs elsewhere, so a relative path to a program has to be fixed first.
    let program = if words[0].contains('/') { std::path::absolute(&words[0])? } else { PathBuf::from(&words[0]) };
    let mut command = Command::new(program);
    command
        .args(&words[1..])
        .current_dir(folder)
        .stdin(Stdio::null())
        .stdout(log.try_clone()?)
        .stderr(log.try_clone()?);
    // Python otherwise orders sets differently in every run.
    command.env("PYTHONHASHSEED", "0");
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let mut child = command.spawn().map_err(|error| {
        Error::new(format!("cannot start `{}`: {error}", words[0]))
            .hint("install it, or name the program and each argument as items of a list: `command: [python3, -u]`")
    })?;

    let start = Instant::now();
    let outcome = loop {
        match child.try_wait() {
            Ok(Some(status)) if status.success() => break Ok(()),
            Ok(Some(status)) => {
                break Err(Error::new(format!("the script failed ({status})")).hint("mend the script or its input"));
            }
            Ok(None) if task.cancelled() => break Err(Error::new("cancelled")),
            Ok(None) => match timeout.filter(|&timeout| start.elapsed() > timeout) {
                Some(timeout) => {
                    let message = format!("the script was ended at its timeout of {} s", timeout.as_secs_f64());
                    break Err(Error::new(message).hint("raise `timeout` if it really needs longer"));
                }
                None => std::thread::sleep(POLL),
            },
            Err(error) => break Err(error.into()),
        }
    };
    end(&mut child);
    outcome.map_err(|mut error| {
        error.message += &last_output(&mut log).unwrap_or_default();
        error
    })
}

/// Ends the script and whatever it has started.
fn end(child: &mut Child) {
    #[cfg(unix)]
    let _ = rustix::process::kill_process_group(rustix::process::Pid::from_child(child), rustix::process::Signal::KILL);
    let _ = child.kill();
    let _ = child.wait();
}

fn last_output(log: &mut File) -> Option<String> {
    let mut bytes = Vec::new();
    log.seek(SeekFrom::Start(log.metadata().ok()?.len().saturating_sub(SHOWN_BYTES))).ok()?;
    log.take(SHOWN_BYTES).read_to_end(&mut bytes).ok()?;
    let text = String::from_utf8_lossy(&bytes);
    (!text.trim().is_empty()).then(|| format!("; it last printed:\n{}", text.trim_end()))
}
