//! Ctrl-C, for work that can end early with what it has.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Once};

use signal_hook::consts::SIGINT;
use signal_hook::flag;

/// The exit status with which a shell reports a command that Ctrl-C has ended.
pub(crate) const STATUS: u8 = 130;

/// Ctrl-C ends the process until somebody first asks for it, and again the second time that it is pressed.
pub(crate) struct Interrupt {
    listening: Once,
    was_pressed: Arc<AtomicBool>,
}

impl Interrupt {
    pub(crate) fn new() -> Self {
        Self { listening: Once::new(), was_pressed: Arc::default() }
    }

    pub(crate) fn ask(&self) -> bool {
        self.listening.call_once(|| {
            let _or_it_ends_the_process =
                flag::register_conditional_default(SIGINT, self.was_pressed.clone())
                    .and_then(|_| flag::register(SIGINT, self.was_pressed.clone()));
        });
        self.was_pressed()
    }

    pub(crate) fn was_pressed(&self) -> bool {
        self.was_pressed.load(Ordering::Relaxed)
    }
}
