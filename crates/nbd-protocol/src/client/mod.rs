//! An export as a drive.

mod drive;
mod handshake;
mod link;
mod session;

pub use drive::Client;
