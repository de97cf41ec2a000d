//! kymo's side of the C ABI: the functions of a `kymo_call`, inside the worker.
#![allow(unsafe_code)]

use std::borrow::Cow;
use std::collections::HashMap;
use std::ffi::{CStr, CString, c_void};
use std::ptr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use kymo_sdk::plugin::abi::{self, Call, Functions, Text};
use kymo_sdk::{Error, Json};

use super::wire::{self, Aligned, Buffers, Failure, Reply};

/// One call of a plugin's function.
pub struct Session<'a> {
    request: Json,
    inputs: Buffers<Aligned>,
    /// Reports progress and tells whether the run is cancelled.
    progress: &'a (dyn Fn(f64) -> bool + Sync),
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    reply: Reply,
    outputs: Buffers<Vec<u8>>,
    refusal: Option<Error>,
    misuse: Option<String>,
    /// What the plugin was given pointers to. The bytes of a `CString` do not move with it.
    lent: HashMap<String, CString>,
}

impl<'a> Session<'a> {
    pub fn new(request: Json, inputs: Buffers<Aligned>, progress: &'a (dyn Fn(f64) -> bool + Sync)) -> Self {
        Self { request, inputs, progress, state: Mutex::default() }
    }

    /// # Safety
    /// `function` must keep the rules of `kymo.h`.
    pub unsafe fn call(
        self,
        function: unsafe extern "C" fn(*const Call) -> i32,
    ) -> Result<(Reply, Buffers<Vec<u8>>), Failure> {
        let functions = Functions {
            get_json,
            get_text,
            get_number,
            get_count,
            get_buffer,
            put_json,
            put_text,
            put_number,
            put_buffer,
            warn,
            fail,
            progress,
        };
        // SAFETY: the call and the session that it points to outlive the function; the rest is the caller's promise.
        let status = unsafe { function(&Call::new(ptr::from_ref(&self).cast(), functions)) };
        let State { reply, outputs, refusal, misuse, .. } = std::mem::take(&mut *self.state());
        match (status, refusal, misuse) {
            (abi::OK | abi::REFUSED, Some(error), _) => Err(Failure::Refused(error)),
            (_, Some(error), _) => Err(Failure::Fault(error)),
            (_, None, Some(misuse)) => Err(Failure::fault(format!("it gave a malformed result: {misuse}"))),
            (abi::OK, None, None) => Ok((Reply { sizes: wire::sizes(&outputs), ..reply }, outputs)),
            (_, None, None) => Err(Failure::fault(format!("it failed with status {status} and gave no reason"))),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn find(&self, path: Option<Cow<str>>) -> Option<&Json> {
        self.request.pointer(&path?)
    }

    fn lend(&self, text: Option<String>) -> Text {
        let Some(text) = text else { return ptr::null() };
        let convert = |text: &String| CString::new(text.replace('\0', " ")).unwrap_or_default();
        self.state().lent.entry(text).or_insert_with_key(convert).as_ptr()
    }

    fn put(&self, path: Option<Cow<str>>, value: Result<Json, String>) {
        let (path, mut state) = (path.unwrap_or_default(), self.state());
        match (slot(&mut state.reply.json, &path), value) {
            (Some(slot), Ok(value)) => *slot = value,
            (None, _) => _ = state.misuse.get_or_insert(format!("nothing can be put at `{path}`")),
            (_, Err(fault)) => _ = state.misuse.get_or_insert(format!("at `{path}`: {fault}")),
        }
    }
}

/// The place that a JSON pointer names, made if it is missing.
fn slot<'a>(root: &'a mut Json, path: &str) -> Option<&'a mut Json> {
    path.strip_prefix('/')?.split('/').try_fold(root, |parent, name| {
        if parent.is_null() {
            *parent =
                if matches!(name, "-" | "0") { Json::Array(Vec::new()) } else { Json::Object(Default::default()) };
        }
        match parent {
            Json::Object(members) => {
                Some(members.entry(name.replace("~1", "/").replace("~0", "~")).or_insert(Json::Null))
            }
            Json::Array(items) => {
                let index = if name == "-" { items.len() } else { name.parse().ok()? };
                if index == items.len() {
                    items.push(Json::Null);
                }
                items.get_mut(index)
            }
            _ => None,
        }
    })
}

/// Defines functions of the call, whose bodies see the session and their text arguments as Rust values.
macro_rules! host_functions {
    ($(fn $name:ident($session:ident $(, $text:ident)*; $($plain:ident: $kind:ty),*) $(-> $result:ty)? $body:block)*) => {$(
        unsafe extern "C" fn $name(call: *const Call, $($text: Text,)* $($plain: $kind),*) $(-> $result)? {
            // SAFETY: `kymo.h` has the plugin pass back the call it was given, whose `host` is the live session.
            let $session = unsafe { &*(*call).host.cast::<Session>() };
            // SAFETY: `kymo.h` has text be null or end with a zero byte.
            $(let $text = (!$text.is_null()).then(|| unsafe { CStr::from_ptr($text) }.to_string_lossy());)*
            $body
        }
    )*};
}

host_functions! {
    fn get_json(session, path;) -> Text {
        session.lend(session.find(path).map(Json::to_string))
    }

    fn get_text(session, path;) -> Text {
        session.lend(session.find(path).and_then(Json::as_str).map(str::to_owned))
    }

    fn get_number(session, path;) -> f64 {
        session.find(path).and_then(|value| value.as_f64().or(value.as_bool().map(f64::from))).unwrap_or(f64::NAN)
    }

    fn get_count(session, path;) -> usize {
        match session.find(path) {
            Some(Json::Array(items)) => items.len(),
            Some(Json::Object(members)) => members.len(),
            _ => 0,
        }
    }

    fn get_buffer(session, port; index: usize, size: *mut usize) -> *const c_void {
        let buffer = port.and_then(|port| session.inputs.get(&*port)?.get(index)).map(AsRef::as_ref);
        // SAFETY: `kymo.h` has `size` be null or writable.
        if let Some(size) = unsafe { size.as_mut() } {
            *size = buffer.map_or(0, <[u8]>::len);
        }
        buffer.map_or(ptr::null(), |buffer| buffer.as_ptr().cast())
    }

    fn put_json(session, path, json;) {
        session.put(path, serde_json::from_str(&json.unwrap_or_default()).map_err(|error| format!("not JSON: {error}")));
    }

    fn put_text(session, path, text;) {
        session.put(path, text.map(Json::from).ok_or_else(|| "the text is NULL".to_owned()));
    }

    fn put_number(session, path; number: f64) {
        // Indices and lengths must come out as whole numbers.
        let json = if number == number as i64 as f64 { Json::from(number as i64) } else { Json::from(number) };
        session.put(path, Ok(json));
    }

    fn put_buffer(session, port; data: *const c_void, size: usize) -> usize {
        let mut state = session.state();
        let mut bytes = Vec::new();
        if (data.is_null() && size > 0) || bytes.try_reserve_exact(size).is_err() {
            state.misuse.get_or_insert(format!("a buffer of {size} bytes is NULL or does not fit in memory"));
        } else if size > 0 {
            // SAFETY: `kymo.h` has `data` point to `size` bytes.
            bytes.extend_from_slice(unsafe { std::slice::from_raw_parts(data.cast(), size) });
        }
        let buffers = state.outputs.entry(port.unwrap_or_default().into_owned()).or_default();
        buffers.push(bytes);
        buffers.len() - 1
    }

    fn warn(session, message;) {
        session.state().reply.warnings.extend(message.map(Cow::into_owned));
    }

    fn fail(session, message, hint, param;) -> i32 {
        let mut error = Error::new(message.unwrap_or("it failed and gave no reason".into()));
        (error.hint, error.param) = (hint.map(Cow::into_owned), param.map(Cow::into_owned));
        session.state().refusal.get_or_insert(error);
        abi::REFUSED
    }

    fn progress(session; fraction: f64) -> i32 {
        i32::from((session.progress)(fraction))
    }
}
