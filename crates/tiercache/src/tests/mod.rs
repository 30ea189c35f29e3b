//! The cache on real files and threads, and on drives in memory that hang, fail and lose power.

mod files;
mod kills;
mod life;
mod rig;
mod serving;
mod syncs;
