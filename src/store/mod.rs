//! How things are kept on disk: atomic writes, locks, and the envelopes of the versioned formats.

mod files;
mod formats;
mod lock;

pub use files::*;
pub use formats::*;
pub use lock::Lock;
