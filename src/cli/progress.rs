//! The progress bar: on standard error, only if that is a terminal, and only once a run proves long.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::engine::Progress;

const FIRST_SHOWN: Duration = Duration::from_millis(500);
const REDRAWN: Duration = Duration::from_millis(100);

pub(super) fn show_during<T>(progress: &Progress, wanted: bool, run: impl FnOnce() -> T) -> T {
    if !wanted || !io::stderr().is_terminal() {
        return run();
    }
    let (running, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let (bar, mut wait, mut shown) = (ProgressBar::no_length(), FIRST_SHOWN, "");
            while finished.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                let stage = progress.now();
                if stage.name != shown {
                    let tail =
                        if stage.total.is_some() { "{bar:40} {percent:>3}%" } else { "{spinner} {bytes}" };
                    let style = ProgressStyle::with_template(&format!("{:8} {tail} {{elapsed}}", stage.name));
                    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
                }
                bar.update(|state| {
                    state.set_len(stage.total.unwrap_or(u64::MAX));
                    state.set_pos(stage.done);
                });
                (wait, shown) = (REDRAWN, stage.name);
            }
            bar.finish_and_clear();
        });
        let result = run();
        drop(running);
        result
    })
}
