//! The real binary, from outside. One test program, since each one more takes long to link.

mod access;
mod agents;
mod architecture;
mod benchmarks;
mod commands;
mod lifecycle;
mod limits;
#[cfg(target_os = "linux")]
mod memory;
mod parts;
mod pools;
mod requests;
mod stored;
mod support;
mod sweeps;
mod traces;
#[cfg(feature = "dqn")]
mod training;
