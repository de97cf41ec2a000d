//! glibc's allocator, tuned for signals: large buffers that live for one task.
//!
//! Left alone, it hands each of them back to the kernel, and the next task takes a fault for every 4 KiB of its own.
//! Huge pages are not asked for: on virtual machines, fresh ones can cost more than the faults that they save.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering};

/// Blocks from this size on are mapped one by one. Smaller ones come from each thread's heap.
const LARGE: usize = 16 << 20;
/// What `malloc` aligns to at the least.
const ALIGNMENT: usize = 2 * size_of::<usize>();

/// The large block that was freed last. The next large request takes it over, so it adds nothing to that peak.
static SPARE: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

struct Recycling;

#[global_allocator]
static ALLOCATOR: Recycling = Recycling;

pub fn tune() {
    for (setting, bytes) in
        [(libc::M_MMAP_THRESHOLD, LARGE), (libc::M_TRIM_THRESHOLD, 2 * LARGE), (libc::M_TOP_PAD, LARGE)]
    {
        // SAFETY: a call on plain numbers, made before any other thread has started.
        unsafe { libc::mallopt(setting, bytes as libc::c_int) };
    }
}

/// The spare block at this size, with any content. One that is far too small is freed.
fn take_spare(size: usize) -> Option<*mut c_void> {
    let spare = Some(size).filter(|&size| size >= LARGE).map(|_| SPARE.swap(null_mut(), Ordering::AcqRel));
    let spare = spare.filter(|spare| !spare.is_null())?;
    // SAFETY: the swap has made this thread the only owner of a block from `malloc`. A failed `realloc` leaves it so.
    unsafe {
        let block = if libc::malloc_usable_size(spare) >= size / 2 { libc::realloc(spare, size) } else { null_mut() };
        if block.is_null() {
            libc::free(spare);
        }
        (!block.is_null()).then_some(block)
    }
}

/// Frees the spare block, and keeps this one in its place. Either may be null.
///
/// # Safety
/// The caller gives up a block from `malloc`.
unsafe fn replace_spare(block: *mut c_void) {
    // SAFETY: the swap has made this thread the only owner of what was there.
    unsafe { libc::free(SPARE.swap(block, Ordering::AcqRel)) }
}

/// Under `ulimit`, the spare block may be all that stands in the way.
fn or_with_spare(allocate: impl Fn() -> *mut c_void) -> *mut c_void {
    let block = allocate();
    if !block.is_null() {
        return block;
    }
    // SAFETY: null is no block.
    unsafe { replace_spare(null_mut()) };
    allocate()
}

// SAFETY: a block is from `malloc` exactly if its alignment allows that, and a block's alignment never changes.
unsafe impl GlobalAlloc for Recycling {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let size = layout.size();
        // SAFETY: the caller's promises are passed on.
        unsafe {
            match layout.align() {
                ..=ALIGNMENT => take_spare(size).unwrap_or_else(|| or_with_spare(|| libc::malloc(size))).cast(),
                _ => System.alloc(layout),
            }
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let size = layout.size();
        // SAFETY: the caller's promises are passed on, and the spare block has `size` bytes.
        unsafe {
            let zeroed = || {
                take_spare(size)
                    .map_or_else(|| or_with_spare(|| libc::calloc(size, 1)), |block| libc::memset(block, 0, size))
            };
            match layout.align() {
                ..=ALIGNMENT => zeroed().cast(),
                _ => System.alloc_zeroed(layout),
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        unsafe {
            if size >= LARGE {
                replace_spare(null_mut());
            }
            match layout.align() {
                ..=ALIGNMENT => or_with_spare(|| libc::realloc(block.cast(), size)).cast(),
                _ => System.realloc(block, layout, size),
            }
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives the block up.
        unsafe {
            match (layout.align(), layout.size()) {
                (..=ALIGNMENT, LARGE..) => replace_spare(block.cast()),
                (..=ALIGNMENT, _) => libc::free(block.cast()),
                _ => System.dealloc(block, layout),
            }
        }
    }
}
