//! A lock that keeps other processes away from a file or a folder.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::files::cannot_write;

/// A wait shorter than this is not worth a message.
const PATIENCE: Duration = Duration::from_secs(1);

/// Holds the lock of a file that is open for appending, which is the kind that NFS shares between hosts.
///
/// The file is removed with the lock, unless something was written to it.
pub struct Lock {
    pub file: File,
    path: PathBuf,
}

impl Lock {
    /// Returns `None` if another holds the lock.
    pub fn try_take(path: &Path) -> io::Result<Option<Self>> {
        Self::attempt(path, File::try_lock).map_err(cannot_write(path))
    }

    /// Waits for the lock, and calls `on_long_wait` if that takes a while.
    pub fn take(path: &Path, on_long_wait: impl FnOnce()) -> io::Result<Self> {
        let start = Instant::now();
        while start.elapsed() < PATIENCE {
            match Self::try_take(path)? {
                Some(lock) => return Ok(lock),
                None => std::thread::sleep(PATIENCE / 200),
            }
        }
        on_long_wait();
        let lock = Self::attempt(path, |file| file.lock().map_err(TryLockError::Error));
        lock.and_then(|lock| lock.ok_or(io::ErrorKind::WouldBlock.into())).map_err(cannot_write(path))
    }

    fn attempt(path: &Path, lock: impl Fn(&File) -> Result<(), TryLockError>) -> io::Result<Option<Self>> {
        loop {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let file = File::options().append(true).create(true).open(path)?;
            match lock(&file) {
                Err(TryLockError::WouldBlock) => return Ok(None),
                Err(TryLockError::Error(cause)) if cause.kind() == io::ErrorKind::Interrupted => {
                    return Err(cause);
                }
                // Some network file systems have no locks, which is no reason to refuse.
                Err(TryLockError::Error(_)) | Ok(()) => {}
            }
            // The last holder may have removed the file since it was opened, and then its lock guards nothing.
            let opened = file.metadata().map(|file| file.ino()).ok();
            if path.metadata().is_ok_and(|found| Some(found.ino()) == opened) {
                return Ok(Some(Self { file, path: path.into() }));
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if self.file.metadata().is_ok_and(|file| file.len() == 0) {
            // A file that stays does no harm.
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_lock_has_one_holder_and_a_long_wait_is_told() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("new/lock");
        let first = Lock::try_take(path).unwrap().unwrap();
        assert!(Lock::try_take(path).unwrap().is_none());
        let (tell, told) = mpsc::channel();
        std::thread::scope(|scope| {
            let waiting = scope.spawn(move || Lock::take(path, || tell.send(()).unwrap()).unwrap());
            told.recv().unwrap();
            drop(first);
            let _second = waiting.join().unwrap();
            assert!(Lock::try_take(path).unwrap().is_none());
        });
        assert!(!path.exists());
    }
}
