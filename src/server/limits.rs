//! What clients may take, checked before anything is allocated.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytesize::ByteSize;
use tonic::metadata::MetadataValue;
use tonic::{Code, Status};

use super::proto;
use crate::system::memory;

/// A refusal names its limit under this key of its metadata.
pub const LIMIT_HEADER: &str = "aoii-limit";

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Pools at once
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_pools)]
    pub max_pools: u64,
    /// Environments in all pools together
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_environments)]
    pub max_environments: u64,
    /// Memory of all pools, their replies and oracles, and the stored agents
    #[arg(long, value_name = "SIZE", default_value_t = Limits::default().max_pool_memory)]
    pub max_pool_memory: ByteSize,
    /// One request or reply
    #[arg(long, value_name = "SIZE", default_value_t = Limits::default().max_message)]
    pub max_message: ByteSize,
    /// Slots that one call may score, over all its agents
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_eval_steps)]
    pub max_eval_steps: u64,
    /// Calls at once that compute, other than those on an existing pool
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_jobs)]
    pub max_jobs: u64,
    /// Trainings at once
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_trainings)]
    pub max_trainings: u64,
    /// Trained agents kept
    #[arg(long, value_name = "N", default_value_t = Limits::default().max_agents)]
    pub max_agents: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_pools: 16_384,
            max_environments: 1 << 25,
            max_pool_memory: ByteSize(memory::share(25, 8 << 30)),
            max_message: ByteSize(memory::share(5, 512 << 20)),
            max_eval_steps: 10_000_000_000,
            max_jobs: 512,
            max_trainings: 8,
            max_agents: 1024,
        }
    }
}

impl Limits {
    /// Returns the limits for a single user, who needs no protection from others, only from running out of
    /// memory.
    pub fn memory_alone(max_pool_memory: u64) -> Self {
        Self {
            max_pools: u64::MAX,
            max_environments: u64::MAX,
            max_pool_memory: ByteSize(max_pool_memory),
            max_message: ByteSize(max_pool_memory),
            max_eval_steps: u64::MAX,
            max_agents: u64::MAX,
            ..Self::default()
        }
    }

    /// Lowers the limits on memory to what this process can have beside its solves.
    pub(super) fn attainable(self) -> Self {
        let lowered = |name, ByteSize(wanted)| ByteSize(memory::attainable(name, wanted, 40));
        let max_pool_memory = lowered("max-pool-memory", self.max_pool_memory);
        Self { max_pool_memory, max_message: lowered("max-message", self.max_message), ..self }
    }

    pub(super) fn check_reply(&self, bytes: u64) -> Result<(), Status> {
        check("max-message", "bytes in a reply", bytes, self.max_message.0)
    }

    /// Names the limit in the status of an oversized request. tonic refuses one as OUT_OF_RANGE, which
    /// nothing else here uses.
    pub(super) fn name_oversize(&self, status: Status) -> Status {
        match status.code() {
            Code::OutOfRange => refusal("max-message", format_args!("is exceeded: {}", status.message())),
            _ => status,
        }
    }
}

/// Clients of version 0.2 know a refusal by its message alone, which therefore starts with the limit's name.
fn refusal(limit: &'static str, cause: std::fmt::Arguments) -> Status {
    let mut status = Status::resource_exhausted(format!("{limit} {cause}"));
    status.metadata_mut().insert(LIMIT_HEADER, MetadataValue::from_static(limit));
    status
}

pub fn check(limit: &'static str, what: &str, wanted: u64, allowed: u64) -> Result<(), Status> {
    if wanted <= allowed {
        return Ok(());
    }
    Err(refusal(limit, format_args!("allows {allowed} {what}, but this needs {wanted}")))
}

/// A limit on something that is held for a while.
pub struct Quota {
    limit: &'static str,
    allowed: u64,
    used: Arc<AtomicU64>,
}

/// Returns its amount to its quota when dropped.
pub struct Lease {
    amount: u64,
    used: Arc<AtomicU64>,
}

impl Quota {
    pub fn new(limit: &'static str, allowed: u64) -> Self {
        Self { limit, allowed, used: Arc::default() }
    }

    pub fn take(&self, amount: u64) -> Result<Lease, Status> {
        let Self { limit, allowed, used } = self;
        let add = |used: u64| used.checked_add(amount).filter(|total| total <= allowed);
        match used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, add) {
            Ok(_) => Ok(Lease { amount, used: used.clone() }),
            Err(used) => Err(refusal(
                limit,
                format_args!("allows {allowed}, of which {used} are in use, but this needs {amount}"),
            )),
        }
    }

    pub fn usage(&self) -> proto::Usage {
        proto::Usage {
            limit: self.limit.into(),
            used: self.used.load(Ordering::Relaxed),
            allowed: self.allowed,
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.used.fetch_sub(self.amount, Ordering::Relaxed);
    }
}
