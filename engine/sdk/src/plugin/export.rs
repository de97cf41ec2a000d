//! The plugin's side of the C ABI: ordinary [`Node`]s behind the four functions of an entry.
#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ffi::{CStr, CString};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::abi::{self, Call};
use crate::host::{Monitor, decode_parts, encode, panic_error};
use crate::{Error, Json, Node, Outputs, Params, Result, Task, Value};

pub trait Nodes {
    fn nodes() -> Vec<Box<dyn Node>>;
}

pub const fn entry<N: Nodes>() -> abi::Plugin {
    abi::Plugin {
        abi_version: abi::VERSION,
        size: size_of::<abi::Plugin>() as u32,
        describe: Some(operation::<N, 0>),
        run: Some(operation::<N, 1>),
        settle: Some(operation::<N, 2>),
        companions: Some(operation::<N, 3>),
    }
}

/// # Safety
/// `call` is what kymo passed, and is valid until this returns.
unsafe extern "C" fn operation<N: Nodes, const WHICH: usize>(call: *const Call) -> i32 {
    // SAFETY: the caller's promise.
    let host = Host(unsafe { &*call });
    let operations = [describe, run, settle, companions];
    let (error, status) = match catch_unwind(AssertUnwindSafe(|| operations[WHICH](&host, N::nodes()))) {
        Ok(Ok(())) => return abi::OK,
        Ok(Err(error)) => (error, abi::REFUSED),
        Err(panic) => (panic_error(&*panic), abi::FAULT),
    };
    host.fail(&error);
    status
}

fn describe(host: &Host, nodes: Vec<Box<dyn Node>>) -> Result<()> {
    host.put("/nodes", &nodes.iter().map(|node| node.declare()).collect::<Vec<_>>())
}

fn run(host: &Host, nodes: Vec<Box<dyn Node>>) -> Result<()> {
    let (node, params) = (host.requested(nodes)?, host.get::<Params>("/params")?);
    let absent = host.get::<Option<_>>("/absent")?.unwrap_or_default();
    let task = Task::new(&node.declare(), &params, host.inputs()?, host)?.with_absent(absent);
    let outputs = match node.run(&task) {
        Err(error) if error.is_exclusion => host.put("/excluded", &error.message).map(|()| Outputs::default()),
        other => other,
    }?;
    for (port, value) in outputs.iter() {
        let encoded = encode(value)?;
        encoded.buffers.iter().for_each(|buffer| host.put_buffer(port, buffer));
        host.put_json(&format!("/outputs/{port}"), &encoded.header);
    }
    let remarks = task.into_remarks();
    remarks.warnings.iter().for_each(|warning| host.warn(warning));
    host.put("/cautions", &remarks.cautions)?;
    host.put("/findings", &remarks.findings)?;
    host.put("/quality", &remarks.quality)?;
    host.put("/roll", &remarks.roll)?;
    host.put("/recorded", &remarks.recorded)
}

fn settle(host: &Host, nodes: Vec<Box<dyn Node>>) -> Result<()> {
    let mut params = host.get::<Params>("/params")?;
    host.requested(nodes)?.settle(&mut params)?;
    host.put("/params", &params)
}

fn companions(host: &Host, nodes: Vec<Box<dyn Node>>) -> Result<()> {
    match host.inputs()?.get("file").map(|file| &**file) {
        Some(Value::File(file)) => host.put("/companions", &host.requested(nodes)?.companions(file)?),
        _ => Err(Error::new("the request holds no file")),
    }
}

/// Safe access to the call that kymo passed. Each `unsafe` block below relies on what `kymo.h` promises: kymo's
/// functions copy their arguments, and what they return is valid for as long as the call is.
struct Host<'a>(&'a Call);

// SAFETY: `kymo.h` allows using a call from any thread.
unsafe impl Sync for Host<'_> {}

fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

impl Host<'_> {
    fn requested(&self, nodes: Vec<Box<dyn Node>>) -> Result<Box<dyn Node>> {
        let name: String = self.get("/node")?;
        let node = nodes.into_iter().find(|node| node.declare().name == name);
        node.ok_or_else(|| Error::new(format!("the plugin has no node `{name}`")))
    }

    fn inputs(&self) -> Result<BTreeMap<String, Arc<Value>>> {
        let decode = |(port, header): (String, Json)| {
            let buffers: Vec<&[u8]> = (0..).map_while(|index| self.buffer(&port, index)).collect();
            Ok((port, Arc::new(decode_parts(header.to_string().as_bytes(), &buffers)?)))
        };
        self.get::<BTreeMap<String, Json>>("/inputs")?.into_iter().map(decode).collect()
    }

    fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        // SAFETY: see `Host`; the result is null or ends with a zero byte.
        let json = unsafe {
            let json = (self.0.functions.get_json)(self.0, c_text(path).as_ptr());
            if json.is_null() { c"null" } else { CStr::from_ptr(json) }
        };
        serde_json::from_slice(json.to_bytes()).map_err(|error| Error::new(format!("cannot read {path}: {error}")))
    }

    fn buffer(&self, port: &str, index: usize) -> Option<&[u8]> {
        let mut size = 0;
        // SAFETY: see `Host`; the result is null or points to `size` bytes.
        unsafe {
            let data = (self.0.functions.get_buffer)(self.0, c_text(port).as_ptr(), index, &mut size);
            (!data.is_null()).then(|| std::slice::from_raw_parts(data.cast(), size))
        }
    }

    fn put(&self, path: &str, value: &impl Serialize) -> Result<()> {
        self.put_json(path, &serde_json::to_string(value).map_err(|error| Error::new(error.to_string()))?);
        Ok(())
    }

    fn put_json(&self, path: &str, json: &str) {
        // SAFETY: see `Host`.
        unsafe { (self.0.functions.put_json)(self.0, c_text(path).as_ptr(), c_text(json).as_ptr()) }
    }

    fn put_buffer(&self, port: &str, bytes: &[u8]) {
        // SAFETY: see `Host`.
        unsafe { (self.0.functions.put_buffer)(self.0, c_text(port).as_ptr(), bytes.as_ptr().cast(), bytes.len()) };
    }

    fn warn(&self, message: &str) {
        // SAFETY: see `Host`.
        unsafe { (self.0.functions.warn)(self.0, c_text(message).as_ptr()) }
    }

    fn fail(&self, error: &Error) {
        let (hint, param) = (error.hint.as_deref().map(c_text), error.param.as_deref().map(c_text));
        let or_null = |text: &Option<CString>| text.as_ref().map_or(std::ptr::null(), |text| text.as_ptr());
        // SAFETY: see `Host`.
        unsafe { (self.0.functions.fail)(self.0, c_text(&error.message).as_ptr(), or_null(&hint), or_null(&param)) };
    }

    fn report(&self, fraction: f64) -> bool {
        // SAFETY: see `Host`.
        unsafe { (self.0.functions.progress)(self.0, fraction) != 0 }
    }
}

impl Monitor for Host<'_> {
    fn progress(&self, fraction: f64) {
        self.report(fraction);
    }

    fn cancelled(&self) -> bool {
        self.report(-1.0)
    }
}
