//! Writes files whole or not at all, and finds out beforehand whether that will work.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

/// Replaces `path` whole or not at all, even across a crash.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    replace(path, |file| write(file).and_then(|()| file.sync_all()))
}

/// Replaces `path` without waiting for the disk. Readers never see a part, but a crash can damage the file.
pub fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let attempt = || {
        std::fs::create_dir_all(folder)?;
        // Creating it here gives the user's usual permissions, not a temporary file's private ones.
        let mut file =
            tempfile::Builder::new().prefix(PARTIAL).make_in(folder, |path| File::create_new(path))?;
        write(file.as_file_mut())?;
        file.persist(path)?;
        Ok(())
    };
    attempt().map_err(cannot_write(path))
}

/// Returns a function that adds the path to an error.
pub fn cannot_write(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |cause| io::Error::new(cause.kind(), format!("cannot write {}: {cause}", path.display()))
}

/// Refuses a path that [`write_file`] could not write, or should not replace. It leaves nothing behind.
pub fn check_writable(path: &Path) -> io::Result<()> {
    let attempt = || {
        let found = path.metadata();
        let names_a_file = path.file_name().is_some() && !path.to_string_lossy().ends_with('/');
        if !names_a_file || found.as_ref().is_ok_and(|found| !found.is_file()) {
            return Err(io::Error::new(ErrorKind::IsADirectory, "it is a folder or a device, and no file"));
        }
        match File::options().append(true).open(path) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => return Err(cause),
            _ => {}
        }
        // Writing makes the folders that are missing, so the nearest that exists is the one to try.
        let path = std::path::absolute(path)?;
        let folder = path.ancestors().skip(1).find(|folder| folder.symlink_metadata().is_ok());
        let mut trial = tempfile::Builder::new().prefix(PARTIAL).tempfile_in(folder.unwrap_or(&path))?;
        trial.write_all(&[0; 4096])
    };
    attempt().map_err(cannot_write(path))
}

pub fn write_file(path: &Path, content: impl AsRef<[u8]>) -> io::Result<()> {
    write_atomically(path, |file| file.write_all(content.as_ref()))
}

/// Reads a whole file, unless it is longer than `most`. A wrong path may well name a huge one.
pub fn read_at_most(path: &Path, most: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(most.saturating_add(1)).read_to_end(&mut bytes)?;
    match bytes.len() as u64 <= most {
        true => Ok(bytes),
        false => Err(io::Error::new(ErrorKind::FileTooLarge, format!("it may have at most {most} bytes"))),
    }
}

/// Starts the name of a file that is still being written, or that a kill left behind.
pub const PARTIAL: &str = ".partial-";
