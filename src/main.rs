use std::ffi::{c_int, c_long};
use std::process::ExitCode;

/// It reuses freed blocks and asks for huge pages, and the first touch of a page is a large part of a join.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    if std::env::args_os().any(|argument| argument.as_encoded_bytes().starts_with(b"--memory")) {
        return_freed_memory_sooner();
    }
    ironjoin::cli::main(std::env::args_os()).into()
}

/// The allocator keeps freed pages for a second, in which a spilling run frees tens of megabytes.
#[allow(unsafe_code)]
fn return_freed_memory_sooner() {
    /// `mi_option_purge_delay`, in milliseconds. The mimalloc crate has no call for it.
    const PURGE_DELAY: c_int = 15;
    unsafe extern "C" {
        fn mi_option_set(option: c_int, value: c_long);
    }
    // SAFETY: it only stores a number, and no other thread has started.
    unsafe { mi_option_set(PURGE_DELAY, 20) }
}
