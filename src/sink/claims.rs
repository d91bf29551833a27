//! The files that this process is making. No two outputs may claim one, and what is half made
//! is removed if the process is interrupted.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};
use std::{fs, io};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

type Undo = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct State {
    undo: Option<Undo>,
    contested: bool,
}

/// By target.
static CLAIMS: Mutex<BTreeMap<PathBuf, State>> = Mutex::new(BTreeMap::new());
static MAY_CATCH_SIGNALS: AtomicBool = AtomicBool::new(false);
/// Held for reading while names change, and for writing once a signal is being acted on.
static NAMING: RwLock<()> = RwLock::new(());

fn claims() -> MutexGuard<'static, BTreeMap<PathBuf, State>> {
    CLAIMS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For a program whose signals are its own to handle. They are caught only once there is something to undo.
pub(crate) fn clean_up_when_interrupted(may_catch_signals: bool) {
    MAY_CATCH_SIGNALS.store(may_catch_signals, Ordering::Relaxed);
}

/// A signal that comes during `action` takes effect after it.
pub(super) fn uninterrupted<T>(action: impl FnOnce() -> T) -> T {
    // Without the handler a signal is like a kill, which the journal makes up for.
    drop(catch_signals());
    let _naming = NAMING.read().unwrap_or_else(PoisonError::into_inner);
    action()
}

pub(crate) struct Claim(PathBuf);

impl Claim {
    /// `target` must be canonical.
    pub fn new(target: PathBuf) -> io::Result<Self> {
        let mut claims = claims();
        if let Some(earlier) = claims.get_mut(&target) {
            earlier.contested = true;
            return Err(contested());
        }
        claims.insert(target.clone(), State::default());
        Ok(Self(target))
    }

    /// Of two outputs with one path, neither is published.
    pub fn check(&self) -> io::Result<()> {
        if claims().get(&self.0).is_some_and(|state| state.contested) { Err(contested()) } else { Ok(()) }
    }

    pub fn target(&self) -> &Path {
        &self.0
    }

    /// Runs `create`, which gives a hidden file and its path, so that no signal can come between.
    pub fn stand_in<T>(&self, create: impl FnOnce() -> io::Result<(T, PathBuf)>) -> io::Result<T> {
        self.undoing(|| create().map(|(file, path)| (file, Box::new(|| drop(fs::remove_file(path))) as Undo)))
    }

    /// As [`stand_in`](Self::stand_in), for anything that comes with a way to undo it.
    pub fn undoing<T>(&self, create: impl FnOnce() -> io::Result<(T, Undo)>) -> io::Result<T> {
        let mut claims = claims();
        catch_signals()?;
        let (made, undo) = create()?;
        claims.entry(self.0.clone()).or_default().undo = Some(undo);
        Ok(made)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        claims().remove(&self.0);
    }
}

fn contested() -> io::Error {
    io::Error::other("another output has the same path; give each its own")
}

fn catch_signals() -> io::Result<()> {
    if !MAY_CATCH_SIGNALS.swap(false, Ordering::Relaxed) {
        return Ok(());
    }
    let mut signals =
        Signals::new([SIGHUP, SIGINT, SIGTERM].into_iter().filter(|&signal| !is_ignored(signal)))?;
    let wait = move || {
        if let Some(signal) = signals.forever().next() {
            let _naming = NAMING.write().unwrap_or_else(PoisonError::into_inner);
            let mut claims = claims();
            claims.values_mut().filter_map(|state| state.undo.take()).for_each(|undo| undo());
            drop(signal_hook::low_level::emulate_default_handler(signal));
        }
    };
    std::thread::Builder::new().spawn(wait).map(drop)
}

/// Under `nohup`, or in a shell's background, a run is meant to outlive the signal.
#[allow(unsafe_code)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid value of this structure of integers and pointers.
    let mut current: libc::sigaction = unsafe { std::mem::zeroed() };
    // SAFETY: with no new action, the call only fills in the structure.
    let is_known = unsafe { libc::sigaction(signal, std::ptr::null(), &mut current) } == 0;
    is_known && current.sa_sigaction == libc::SIG_IGN
}
