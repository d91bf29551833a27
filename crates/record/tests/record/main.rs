//! The crate through its public interface. Expected values are worked out by hand, or come from ICU or `iconv`.
#![cfg(test)]

mod code_pages;
mod dirty_data;
mod encoding;
mod framing;
mod kernels;
mod layouts;
mod storage;
mod support;
