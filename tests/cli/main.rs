//! Runs of the real binary. They are one test program, because each such program links all of DataFusion.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod amounts;
mod attributes;
mod changing;
#[cfg(feature = "cluster")]
mod cluster;
mod commands;
mod compare;
mod concatenation;
mod convert;
mod dds;
mod failures;
mod faults;
mod folder;
mod fuzzed;
mod guesses;
mod icetool;
mod inspect;
mod jcl;
mod limits;
mod manual;
mod operands;
mod records;
mod sql;
mod statements;
mod steps;
mod stored;
mod typed;
