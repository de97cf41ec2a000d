//! The system's allocator, tuned for signals: large buffers that live for one task.
//!
//! Left alone, glibc hands each of them back to the kernel, and the next task takes a fault for every 4 KiB of its own.

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE: usize = 2 << 20;
/// Blocks from this size on are mapped and unmapped one by one, so that they never weigh on the peak.
const MAPPED_FROM: usize = 2 * HUGE_PAGE;
/// Smaller blocks are used again, from as much free memory as this in each thread's heap.
const KEPT_FREE: usize = 16 << 20;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

#[allow(unsafe_code)]
pub fn tune() {
    for (setting, bytes) in
        [(libc::M_MMAP_THRESHOLD, MAPPED_FROM), (libc::M_TRIM_THRESHOLD, KEPT_FREE), (libc::M_TOP_PAD, KEPT_FREE)]
    {
        // SAFETY: a system call on plain numbers, made before any other thread has started.
        unsafe { libc::mallopt(setting, bytes as libc::c_int) };
    }
}

#[allow(unsafe_code)]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= MAPPED_FROM && !block.is_null() {
        // From the start of its page: advice on a part would split the mapping, and `realloc` would then have to copy.
        let before = block.addr() % 4096;
        // SAFETY: this advice changes no content, and a kernel that does not take it only returns an error.
        unsafe { libc::madvise(block.wrapping_sub(before).cast(), before + size, libc::MADV_HUGEPAGE) };
    }
    block
}

#[allow(unsafe_code)]
// SAFETY: every call goes to the system's allocator as it is, and its result comes back as it is.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}
