//! The structs of `include/kymo.h`, which says what each member means.

use std::ffi::{c_char, c_void};

pub const VERSION: u32 = 1;
pub const ENTRY_SYMBOL: &str = "kymo_entry";

pub const OK: i32 = 0;
pub const REFUSED: i32 = 1;
pub const FAULT: i32 = 2;

pub type Text = *const c_char;

#[repr(C)]
#[non_exhaustive]
pub struct Call {
    pub abi_version: u32,
    pub size: u32,
    pub host: *const c_void,
    pub functions: Functions,
}

/// Later versions add members to [`Call`] after these, so that this stays what every kymo offers.
#[repr(C)]
pub struct Functions {
    pub get_json: unsafe extern "C" fn(*const Call, Text) -> Text,
    pub get_text: unsafe extern "C" fn(*const Call, Text) -> Text,
    pub get_number: unsafe extern "C" fn(*const Call, Text) -> f64,
    pub get_count: unsafe extern "C" fn(*const Call, Text) -> usize,
    pub get_buffer: unsafe extern "C" fn(*const Call, Text, usize, *mut usize) -> *const c_void,
    pub put_json: unsafe extern "C" fn(*const Call, Text, Text),
    pub put_text: unsafe extern "C" fn(*const Call, Text, Text),
    pub put_number: unsafe extern "C" fn(*const Call, Text, f64),
    pub put_buffer: unsafe extern "C" fn(*const Call, Text, *const c_void, usize) -> usize,
    pub warn: unsafe extern "C" fn(*const Call, Text),
    pub fail: unsafe extern "C" fn(*const Call, Text, Text, Text) -> i32,
    pub progress: unsafe extern "C" fn(*const Call, f64) -> i32,
}

impl Call {
    #[doc(hidden)]
    pub fn new(host: *const c_void, functions: Functions) -> Self {
        Self { abi_version: VERSION, size: size_of::<Self>() as u32, host, functions }
    }
}

pub type Operation = Option<unsafe extern "C" fn(*const Call) -> i32>;

#[repr(C)]
#[derive(Default)]
#[non_exhaustive]
pub struct Plugin {
    pub abi_version: u32,
    pub size: u32,
    pub describe: Operation,
    pub run: Operation,
    pub settle: Operation,
    pub companions: Operation,
}
