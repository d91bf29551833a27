//! How much memory a run may use, and the sizes of its units of work. None of them changes a result.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use super::host;

/// Of the memory that the machine or the container has.
const DEFAULT_SHARE: f64 = 0.6;
const FALLBACK: usize = 4 << 30;

/// In bytes, but for `fan_in`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    /// One read of an input, which becomes one sorted run.
    pub read: usize,
    /// One key range, both sides together.
    pub range: usize,
    /// One batch of joined rows.
    pub batch: usize,
    /// One read or write of a spill file.
    pub block: usize,
    /// How many spilled runs are merged at once.
    pub fan_in: usize,
    /// The most of one key's rows that is held whole.
    pub key: usize,
    /// One row group of Parquet, before it is encoded.
    pub row_group: usize,
}

impl Sizes {
    /// Work in flight is not reserved from the memory pool, so it is kept to a small part of the limit.
    pub fn fitting(memory: usize, threads: usize) -> Self {
        let share = |parts: usize, most: usize| (memory / parts).clamp(16 << 10, most);
        Self {
            read: share(32 * threads, 1 << 20),
            range: share(32 * threads, 2 << 20),
            batch: share(256 * threads, 128 << 10),
            block: share(512, 2 << 20),
            fan_in: 96,
            key: share(16 * threads, 256 << 20),
            row_group: share(4 * (threads + 2), 32 << 20),
        }
    }
}

impl Default for Sizes {
    fn default() -> Self {
        Self::fitting(FALLBACK, 1)
    }
}

/// Each thread keeps some freed memory for itself, so a small limit has room for only so many.
pub(crate) fn most_threads(memory: usize) -> usize {
    (memory / (16 << 20)).max(4)
}

/// With more tasks in flight, no thread waits while a result is being written, but they take memory.
pub(crate) fn tasks_per_thread(memory: usize, threads: usize) -> usize {
    if memory / threads >= 1 << 30 { 4 } else { 2 }
}

/// What a step may add to the rows of one task, so that all those in flight stay a small part of the limit.
pub(crate) fn task_bytes(memory: usize, tasks_in_flight: usize) -> usize {
    (((24 << 20) + memory / 16) / tasks_in_flight).min(32 << 20)
}

/// What sorts and joins may reserve. The rest is for work in flight, and for the program itself.
pub(crate) fn reservable(memory: usize) -> usize {
    memory / 4 * 3 - memory.saturating_sub(64 << 20).min(256 << 20) / 4
}

pub(crate) fn default_memory() -> usize {
    all_memory().map_or(FALLBACK, |all| (all as f64 * DEFAULT_SHARE) as usize)
}

/// What a run's spill, or one output, may put in the page cache before it tries to go round it. A small spill is
/// gone before it reaches the disk: Linux starts to write its cache out at a tenth of memory.
pub(crate) fn cache_share() -> u64 {
    all_memory().map_or(u64::MAX, |all| all / 10).min(1 << 30)
}

fn all_memory() -> Option<u64> {
    static ALL: LazyLock<Option<u64>> = LazyLock::new(|| {
        let root = Path::new("/");
        [kilobytes("/proc/meminfo", "MemTotal:"), host::group_limit(root), host::process_limit(root)]
            .into_iter()
            .flatten()
            .min()
    });
    *ALL
}

/// The most that this process has had resident, where the system says.
pub(crate) fn peak_memory() -> Option<u64> {
    kilobytes("/proc/self/status", "VmHWM:")
}

fn kilobytes(file: &str, label: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    let number = text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?;
    Some(number.parse::<u64>().ok()? << 10)
}
