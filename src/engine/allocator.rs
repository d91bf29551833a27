//! Settings of the allocator and of the system's pages. They change time and memory, and never a result.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_long};
use std::sync::atomic::{AtomicBool, Ordering};

use mimalloc as _;

/// Below this much input, clearing huge pages takes longer than they save.
const LARGE_INPUT: u64 = 4 << 20;

/// Under a lower limit, freed pages are worth returning at once, though they must then be cleared again.
const TIGHT_LIMIT: usize = 1 << 30;

/// Huge pages that are only partly used take tens of megabytes, and more for each thread. A lower limit has no
/// room for them.
fn least_for_huge_pages(threads: usize) -> usize {
    (80 + 24 * threads) << 20
}

static HAS_SMALL_PAGES: AtomicBool = AtomicBool::new(false);

/// For a process that is ours alone: it does without huge pages until it [expects](expect) much input.
pub(crate) fn start_with_small_pages() {
    // SAFETY: these calls take and give only numbers.
    #[cfg(target_os = "linux")]
    unsafe {
        // Whoever started the process may have turned them off for good.
        let were_on = libc::prctl(libc::PR_GET_THP_DISABLE, 0_usize, 0_usize, 0_usize, 0_usize) == 0;
        let are_off =
            were_on && libc::prctl(libc::PR_SET_THP_DISABLE, 1_usize, 0_usize, 0_usize, 0_usize) == 0;
        HAS_SMALL_PAGES.store(are_off, Ordering::Relaxed);
    }
}

/// `None` is any amount.
pub(crate) fn expect(input_bytes: Option<u64>) {
    if input_bytes.is_none_or(|bytes| bytes > LARGE_INPUT) && HAS_SMALL_PAGES.swap(false, Ordering::Relaxed) {
        // SAFETY: the call takes and gives only numbers.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::prctl(libc::PR_SET_THP_DISABLE, 0_usize, 0_usize, 0_usize, 0_usize);
        }
    }
}

/// Settles what depends on the memory limit. It comes before any input is expected.
pub(super) fn fit(limit: usize, threads: usize) {
    if limit < TIGHT_LIMIT {
        return_freed_memory_sooner();
    }
    if limit < least_for_huge_pages(threads) {
        // Nothing then turns them on again.
        HAS_SMALL_PAGES.store(false, Ordering::Relaxed);
    }
}

/// mimalloc keeps freed pages for a second, in which a spilling run frees tens of megabytes.
fn return_freed_memory_sooner() {
    /// `mi_option_purge_delay`, in milliseconds. The mimalloc crate has no call for it.
    const PURGE_DELAY: c_int = 15;
    unsafe extern "C" {
        fn mi_option_set(option: c_int, value: c_long);
    }
    // SAFETY: it only stores a number in a table that is always there.
    unsafe { mi_option_set(PURGE_DELAY, 20) }
}
