//! How much memory this process may really use.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use bytesize::ByteSize;
use rustix::process::{Resource, getrlimit};

const MEBIBYTE: u64 = 1 << 20;
/// A limit that the user has set may take this much of a cgroup's.
const CGROUP_PERCENT: u64 = 90;

/// Returns a share of the least of the RAM, the cgroup's limit and what the rlimits leave, up to `most`.
pub fn share(percent: u64, most: u64) -> u64 {
    percent_of(room().into_iter().fold(u64::MAX, u64::min), percent).min(most)
}

/// Lowers a limit that the user has set, with a warning, if the system would end the process before it.
///
/// It may take this share of what the rlimits leave, since threads and the allocator count against them too.
pub fn attainable(name: &str, wanted: u64, percent: u64) -> u64 {
    let [_, cgroup, rlimits] = room();
    let most = percent_of(rlimits, percent).min(percent_of(cgroup, CGROUP_PERCENT));
    if wanted > most && rlimits.min(cgroup) < u64::MAX {
        tracing::warn!("{name} is lowered to {}, to fit this process's ulimit or cgroup", ByteSize(most));
        return most;
    }
    wanted
}

/// Rounds down to whole mebibytes, which read better in messages.
fn percent_of(bytes: u64, percent: u64) -> u64 {
    bytes / 100 * percent / MEBIBYTE * MEBIBYTE
}

/// Returns the RAM, the cgroup's limit and what the rlimits leave. They are read once, so that equal settings stay equal.
fn room() -> [u64; 3] {
    // A lock could be held at a fork, and the child would then wait for ever.
    static ROOM: [AtomicU64; 3] = [const { AtomicU64::new(0) }; 3];
    if ROOM.iter().any(|bytes| bytes.load(Ordering::Relaxed) == 0) {
        let left = |resource, used| {
            Some(
                getrlimit(resource)
                    .current?
                    .saturating_sub(kibibytes("/proc/self/status", used).unwrap_or(0)),
            )
        };
        let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let limits = [
            kibibytes("/proc/meminfo", "MemTotal:"),
            cgroup_limit(Path::new("/sys/fs/cgroup"), &membership),
            left(Resource::As, "VmSize:").into_iter().chain(left(Resource::Data, "VmData:")).min(),
        ];
        ROOM.iter()
            .zip(limits)
            .for_each(|(bytes, limit)| bytes.store(limit.unwrap_or(u64::MAX), Ordering::Relaxed));
    }
    ROOM.each_ref().map(|bytes| bytes.load(Ordering::Relaxed))
}

/// Reads a line such as `MemTotal: 1024 kB`, as bytes.
fn kibibytes(file: &str, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let number = text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?;
    number.parse::<u64>().ok()?.checked_mul(1024)
}

/// Returns the cgroup's limit. Every group above a process limits it too. Both versions of cgroups are read.
fn cgroup_limit(root: &Path, membership: &str) -> Option<u64> {
    let limit_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (folder, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let read = |group| std::fs::read_to_string(folder.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(read).min()
    };
    membership.lines().filter_map(limit_of).min()
}

/// Under a limit on address space, keeps glibc from reserving 64 MiB of it for each thread.
pub fn spare_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if getrlimit(Resource::As).current.is_some() {
        #[allow(unsafe_code, reason = "glibc's allocator has no safe binding")]
        // SAFETY: `mallopt` takes no pointer, and locks what it changes.
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

/// Hands freed memory back to the system. glibc would keep whatever lies below a block in use.
pub fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code, reason = "glibc's allocator has no safe binding")]
    // SAFETY: `malloc_trim` takes no pointer, and may be called from any thread.
    unsafe {
        libc::malloc_trim(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_group_above_the_process_is_its_limit() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("memory.max", "9000"),
            ("pods/memory.max", "3000\n"),
            ("pods/mine/memory.max", "max\n"),
            ("pods/other/memory.max", "5"),
            ("memory/memory.limit_in_bytes", "7000"),
        ] {
            crate::store::write_file(&root.path().join(file), limit).unwrap();
        }
        let limit = |membership| cgroup_limit(root.path(), membership);
        assert_eq!(limit("0::/pods/mine\n"), Some(3000));
        assert_eq!(limit("0::/\n"), Some(9000));
        // A container sees its own group as the root, though its membership names the host's path.
        assert_eq!(limit("3:cpu:/pods/other\n4:memory:/docker/abc\n"), Some(7000));
        assert_eq!(limit(""), None);
    }
}
