//! The progress bar, which shows only on a terminal.

use harness::Lab;
use indicatif::{ProgressBar, ProgressStyle};

const STEPS: u64 = 1000;

/// Does `work` with a lab that reports to a bar, and clears the bar afterwards.
pub(crate) fn with_bar<T>(work: impl FnOnce(&Lab) -> T) -> T {
    let bar = ProgressBar::new(STEPS);
    if bar.is_hidden() {
        return work(&Lab::default());
    }
    let template = "{spinner} {msg} {wide_bar} {percent:>3}% {elapsed}";
    bar.set_style(ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()));
    let shown = bar.clone();
    let lab = Lab::default().with_progress(move |progress| {
        shown.set_message(progress.stage);
        shown.set_position((progress.done.unwrap_or(0.0) * STEPS as f64) as u64);
    });
    let result = work(&lab);
    bar.finish_and_clear();
    result
}
