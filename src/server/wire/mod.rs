//! Translates between the protocol's messages and the library's types.

mod arrays;
mod errors;
mod pools;
mod results;
mod scenario;

pub use arrays::{actions, copied, hidden, members, packed, packed_actions, shared};
pub use pools::{observation, pool_options, pool_request, seeding};
pub use results::solve_options;
pub use scenario::{model, scenario};
use tonic::Status;

/// Refuses an enum value from a newer client, which the generated getters would take for the default.
pub fn known<T: TryFrom<i32>>(value: i32, field: &str) -> Result<T, Status> {
    T::try_from(value).map_err(|_| {
        Status::invalid_argument(format!("this server knows no {field} with the number {value}"))
    })
}
