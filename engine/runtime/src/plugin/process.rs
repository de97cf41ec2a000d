//! Starts a worker, hands it a request and sees it to its end.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::PathBuf;
use std::process::{ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use kymo_sdk::Error;

use super::wire::{self, Aligned, Buffers, Event, Failure, Operation, Reply, Request};

/// Only `run` may take long.
const PATIENCE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(20);
/// How much of what a plugin printed last is shown when it crashes.
const SHOWN_BYTES: usize = 600;

/// How to start a process that calls [`serve`](super::serve).
#[derive(Clone, Debug)]
pub struct Worker {
    pub program: PathBuf,
    pub arguments: Vec<String>,
    /// How many threads a plugin is asked to use.
    pub threads: usize,
}

pub struct Answer {
    pub reply: Reply,
    pub buffers: Buffers<Aligned>,
}

enum Message {
    Progress(f64),
    Printed(Vec<u8>),
    Done(Result<Answer, Failure>),
    /// Standard output has ended without an answer.
    Closed,
}

pub fn new_token() -> String {
    format!("kymo-{:016x}", RandomState::new().hash_one(std::process::id()))
}

impl Worker {
    /// `watch` is told of progress (or `None`, now and then) and returns whether to cancel.
    pub(super) fn call(
        &self,
        request: &Request,
        buffers: &Buffers<impl AsRef<[u8]>>,
        watch: &dyn Fn(Option<f64>) -> bool,
    ) -> Result<Answer, Failure> {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command.envs(["RAYON_NUM_THREADS", "OMP_NUM_THREADS"].map(|name| (name, self.threads.to_string())));
        let mut child = command.spawn().map_err(|error| {
            let error = Error::new(format!("cannot be run: starting {} failed: {error}", self.program.display()));
            Failure::Unusable(error.hint("check that kymo is still installed there and that memory is free"))
        })?;
        let (sender, messages) = mpsc::channel();
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(stdin), Some(stdout), Some(mut stderr)) = pipes else { unreachable!("all three are piped") };
        // Not joined: a process that the plugin started may hold the pipes open for ever.
        let (token, printed) = (request.token.clone(), sender.clone());
        std::thread::spawn(move || sender.send(listen(stdout, &token, &sender).map_or(Message::Closed, Message::Done)));
        std::thread::spawn(move || {
            let mut chunk = [0; 4096];
            while let Ok(read @ 1..) = stderr.read(&mut chunk) {
                let _ = printed.send(Message::Printed(chunk[..read].to_vec()));
            }
        });

        // If writing fails the worker has died, and how it died says more.
        let mut stdin = BufWriter::new(stdin);
        let _ = serde_json::to_writer(&mut stdin, request).map_err(io::Error::from).and_then(|()| {
            stdin.write_all(b"\n").and_then(|()| wire::write_buffers(&mut stdin, buffers)).and_then(|()| stdin.flush())
        });
        let (mut stdin, mut printed, start) = (Some(stdin), Vec::new(), Instant::now());
        let mut ended: Option<(ExitStatus, Instant)> = None;
        let result = loop {
            let message = messages.recv_timeout(POLL);
            let drained = matches!(message, Err(RecvTimeoutError::Disconnected));
            let mut progress = None;
            match message {
                Ok(Message::Done(result)) => break result,
                Ok(Message::Progress(fraction)) => progress = Some(fraction),
                Ok(Message::Printed(bytes)) => {
                    printed.extend(bytes);
                    printed.drain(..printed.len().saturating_sub(SHOWN_BYTES));
                }
                Err(RecvTimeoutError::Disconnected) => std::thread::sleep(POLL / 10),
                Ok(Message::Closed) | Err(RecvTimeoutError::Timeout) => {}
            }
            if watch(progress) {
                // The worker tells the plugin, and ends itself soon after.
                drop(stdin.take());
            }
            ended = ended.or_else(|| Some((child.try_wait().ok()??, Instant::now())));
            match ended {
                Some((status, since)) if drained || since.elapsed() > Duration::from_secs(5) => {
                    break Err(crash(status, &printed));
                }
                None if request.operation != Operation::Run && start.elapsed() > PATIENCE => {
                    break Err(Failure::fault(format!("it did not answer within {} s", PATIENCE.as_secs())));
                }
                _ => {}
            }
        };
        let _ = child.kill();
        let _ = child.wait();
        result
    }
}

fn listen(stdout: ChildStdout, token: &str, sender: &Sender<Message>) -> Option<Result<Answer, Failure>> {
    let mut stdout = BufReader::new(stdout);
    loop {
        let mut line = Vec::new();
        stdout.read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        let message = match line.strip_prefix(token.as_bytes()).map(serde_json::from_slice) {
            None if line == b"\n" => continue,
            None => Message::Printed(line),
            Some(Ok(Event::Progress(fraction))) => Message::Progress(fraction),
            Some(Ok(Event::Done(Err(failure)))) => return Some(Err(failure)),
            Some(Ok(Event::Done(Ok(reply)))) => {
                let buffers = wire::read_buffers(&mut stdout, &reply.sizes).ok()?;
                let mut end = vec![0; token.len()];
                stdout.read_exact(&mut end).ok()?;
                let garbled = || Failure::fault("a thread of it went on printing while its result was being sent");
                return Some(if end == token.as_bytes() { Ok(Answer { reply, buffers }) } else { Err(garbled()) });
            }
            Some(Err(error)) => return Some(Err(Failure::fault(format!("it gave a malformed result: {error}")))),
        };
        sender.send(message).ok()?;
    }
}

fn crash(status: ExitStatus, printed: &[u8]) -> Failure {
    let printed = String::from_utf8_lossy(printed);
    let printed =
        if printed.trim().is_empty() { String::new() } else { format!("; it last printed:\n{}", printed.trim()) };
    Failure::fault(format!("it crashed ({status}){printed}"))
}
