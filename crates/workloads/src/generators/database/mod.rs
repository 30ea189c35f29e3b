//! Models of database benchmarks, as the page requests that a buffer pool would receive.
//!
//! Row sizes, row counts and transaction profiles follow each benchmark's specification. The
//! layout is ours: heap tables with B+-tree indexes. They are models, not TPC results.

mod storage;
mod tpcc;
mod tpce;
mod tpch;

pub use tpcc::Tpcc;
pub use tpce::Tpce;
pub use tpch::Tpch;
