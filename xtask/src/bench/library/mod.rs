//! The `tiercache` library on real files.

mod agreement;
mod drives;
mod foyer;
mod speed;

pub(super) use agreement::beside_the_simulator;
pub(crate) use speed::fill_and_die;
pub(super) use speed::{beside_foyer, commits, hits, opening, show_rates, tail};
