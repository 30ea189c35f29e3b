//! What a running cache keeps in RAM.

pub(crate) mod barrier;
pub(crate) mod ends;
pub(crate) mod index;
pub(crate) mod locks;
pub(crate) mod log;
mod pages;
pub(crate) mod slab;
pub(crate) mod zones;
