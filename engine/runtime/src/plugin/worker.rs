//! The process that opens a plugin and makes one call into it.
#![allow(unsafe_code)]

use std::io::{self, BufRead, Write};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use kymo_cache::Digest;
use kymo_sdk::Error;
use kymo_sdk::plugin::abi;

use super::session::Session;
use super::wire::{self, Aligned, Buffers, Event, Failure, Operation, Reply, Request};

/// How long a plugin gets to return once kymo has cancelled the run or died.
const GRACE: Duration = Duration::from_millis(300);
/// The members that every entry has: the version, the size, `describe` and `run`.
const SMALLEST_ENTRY: usize = std::mem::offset_of!(abi::Plugin, settle);

static CANCELLED: AtomicBool = AtomicBool::new(false);

/// Answers one request from standard input. The worker's `main` is this and nothing else.
pub fn serve() -> io::Result<()> {
    let mut line = String::new();
    io::stdin().lock().read_line(&mut line)?;
    let request: Request = serde_json::from_str(&line)?;
    let inputs = wire::read_buffers(&mut io::stdin().lock(), &request.sizes)?;
    std::thread::spawn(|| {
        let _ = io::copy(&mut io::stdin().lock(), &mut io::sink());
        CANCELLED.store(true, Ordering::Relaxed);
        std::thread::sleep(GRACE);
        std::process::exit(1);
    });

    let token = request.token.clone();
    let announce = |event: &Event| -> io::Result<()> {
        let mut stdout = io::stdout().lock();
        stdout.write_all(format!("\n{token}{}\n", serde_json::to_string(event)?).as_bytes())?;
        stdout.flush()
    };
    let last_percent = AtomicU32::new(u32::MAX);
    let progress = |fraction: f64| {
        let percent = (fraction * 100.0) as u32;
        if (0.0..=1.0).contains(&fraction) && last_percent.swap(percent, Ordering::Relaxed) != percent {
            let _ = announce(&Event::Progress(fraction));
        }
        CANCELLED.load(Ordering::Relaxed)
    };
    let (reply, outputs) = match answer(request, inputs, &progress) {
        Ok((reply, outputs)) => (Ok(reply), outputs),
        Err(failure) => (Err(failure), Buffers::new()),
    };
    let mut stdout = io::stdout().lock();
    announce(&Event::Done(reply))?;
    wire::write_buffers(&mut stdout, &outputs)?;
    stdout.write_all(token.as_bytes())?;
    stdout.flush()
}

fn answer(
    request: Request,
    inputs: Buffers<Aligned>,
    progress: &(dyn Fn(f64) -> bool + Sync),
) -> Result<(Reply, Buffers<Vec<u8>>), Failure> {
    // The user trusted these bytes, and results are stored under their digest.
    let check_unchanged = || match Digest::of_file(&request.library) {
        Ok(digest) if digest == request.digest => Ok(()),
        _ => Err(Failure::Unusable(Error::new("changed after kymo had started").hint("run again"))),
    };
    check_unchanged()?;
    let entry = open(&request).map_err(Failure::Unusable)?;
    let function = match request.operation {
        Operation::Describe => entry.describe,
        Operation::Run => entry.run,
        Operation::Settle => entry.settle,
        Operation::Companions => entry.companions,
    };
    let Some(function) = function else { return Ok(Default::default()) };
    // SAFETY: the user trusts the plugin to keep the rules of `kymo.h`; if it does not, only this process suffers.
    let answer = unsafe { Session::new(request.json, inputs, progress).call(function) };
    check_unchanged().and(answer)
}

fn open(request: &Request) -> Result<abi::Plugin, Error> {
    // SAFETY: opening runs the library's initialisers, which the user has allowed.
    let library = unsafe { libloading::Library::new(&request.library) }.map_err(|error| {
        Error::new(format!("is not a library that this machine can load ({error})"))
            .hint("name the built .so, .dylib or .dll file, and build it on this kind of machine")
    })?;
    // Never closed, since its threads may still be running when the process ends.
    let library = Box::leak(Box::new(library));
    // SAFETY: the symbol is only taken as an address here.
    let entry = *unsafe { library.get::<*const u32>(abi::ENTRY_SYMBOL.as_bytes()) }.map_err(|_| {
        Error::new(format!("is a library, but no kymo plugin: it does not export `{}`", abi::ENTRY_SYMBOL))
            .hint("in Rust add `kymo_sdk::export_plugin!(…)`; `kymo plugin new` writes a working example")
    })?;
    // SAFETY: in every version of the ABI, the entry begins with the version.
    let version = unsafe { entry.read_unaligned() };
    if version != abi::VERSION {
        return Err(Error::new(format!(
            "was built for ABI version {version}, but this kymo has version {}",
            abi::VERSION
        ))
        .hint("update kymo, or rebuild the plugin with the SDK or header that `kymo plugin new` writes"));
    }
    let mut plugin = abi::Plugin::default();
    // SAFETY: in this version the size comes second, and the entry has that many bytes. Members that an older plugin
    // lacks stay `None`, and those of a newer one are not read.
    let size = unsafe {
        let size = (entry.add(1).read_unaligned() as usize).min(size_of::<abi::Plugin>());
        let whole_members = size - size % size_of::<abi::Operation>();
        std::ptr::copy_nonoverlapping(entry.cast::<u8>(), (&raw mut plugin).cast(), whole_members);
        size
    };
    if size < SMALLEST_ENTRY || plugin.describe.is_none() || plugin.run.is_none() {
        return Err(Error::new("has an entry without `describe` or `run`").hint("fill in both, and set `size`"));
    }
    Ok(plugin)
}
