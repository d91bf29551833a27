//! A file that appears whole or not at all.
//!
//! It starts with no name (`O_TMPFILE`), so nothing is left even if the process is killed, and is linked
//! into place when complete. Where the file system cannot do that, it is a hidden file that is renamed.

use std::fs::{self, File, OpenOptions};
use std::io::{self, IoSlice, Seek};
use std::os::fd::{AsFd, IntoRawFd};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::{NamedTempFile, TempPath};

pub(super) use self::unnamed::link;
use super::access;
use super::bypass::Bypass;
use super::claims::Claim;
use super::transaction::Source;
use crate::engine::cache_share;
use crate::storage::{HIDDEN_PREFIX, folder_of, real_path};

enum Staging {
    /// A pipe or a device.
    InPlace,
    Unnamed(Claim),
    Hidden(TempPath, Claim),
    /// A file that is mounted by itself, as in a container, cannot be replaced. It is written over at the end.
    Mounted(Claim),
}

pub(super) struct LocalFile {
    pub file: File,
    staging: Staging,
    bypass: Box<Mutex<Bypass>>,
    /// Once it is complete, whether it is on disk too.
    synced: Option<bool>,
}

impl LocalFile {
    pub fn standard_output() -> io::Result<Self> {
        let file = io::stdout().as_fd().try_clone_to_owned()?.into();
        Ok(Self::new(file, Staging::InPlace))
    }

    pub fn create(path: &Path) -> io::Result<Self> {
        stage(path).map(|(file, staging)| Self::new(file, staging))
    }

    fn new(file: File, staging: Staging) -> Self {
        let most_cached = if matches!(staging, Staging::InPlace) { u64::MAX } else { cache_share() };
        Self { file, staging, bypass: Box::new(Mutex::new(Bypass::after(most_cached))), synced: None }
    }

    pub fn write(&self, pieces: &[IoSlice]) -> io::Result<usize> {
        self.bypass.lock().unwrap_or_else(PoisonError::into_inner).write(&self.file, pieces)
    }

    pub fn is_in_place(&self) -> bool {
        matches!(self.staging, Staging::InPlace)
    }

    pub fn goes_to_cache(&self) -> bool {
        !self.is_in_place() && self.bypass.lock().unwrap_or_else(PoisonError::into_inner).is_within_share()
    }

    pub fn complete(&mut self, sync: bool) -> io::Result<()> {
        if let Staging::Unnamed(claim) | Staging::Hidden(_, claim) | Staging::Mounted(claim) = &self.staging {
            claim.check()?;
        }
        self.bypass.get_mut().unwrap_or_else(PoisonError::into_inner).flush(&self.file)?;
        let is_synced = sync && !self.is_in_place();
        self.synced = Some(is_synced);
        if is_synced {
            self.file.sync_all()?;
        }
        close(self.file.try_clone()?)
    }

    /// Completes the file if nobody has, and fails if another output has claimed its path since.
    pub fn prepare(&mut self) -> io::Result<()> {
        match (&self.staging, self.synced) {
            (_, None) => self.complete(false),
            (Staging::InPlace, _) => Ok(()),
            (Staging::Unnamed(claim) | Staging::Hidden(_, claim) | Staging::Mounted(claim), _) => {
                claim.check()
            }
        }
    }

    pub fn is_synced(&self) -> bool {
        self.synced == Some(true)
    }

    /// The name that it is to get, and where it waits, if it appears by a rename.
    pub fn renaming(&self) -> Option<(&Path, Source<'_>)> {
        match &self.staging {
            Staging::InPlace | Staging::Mounted(_) => None,
            Staging::Unnamed(claim) => Some((claim.target(), Source::Unnamed(&self.file))),
            Staging::Hidden(hidden, claim) => Some((claim.target(), Source::Hidden(hidden.to_path_buf()))),
        }
    }

    /// Writes over a mounted file. A pipe or a device has had its bytes already.
    pub fn deliver(mut self) -> io::Result<()> {
        let Staging::Mounted(claim) = &self.staging else { return Ok(()) };
        let mut target = OpenOptions::new().write(true).open(claim.target())?;
        let size = self.file.metadata()?.len();
        mounts::reserve(&target, size)?;
        self.file.rewind()?;
        io::copy(&mut self.file, &mut target)?;
        target.set_len(size)?;
        if self.is_synced() {
            target.sync_all()?;
        }
        close(target)
    }
}

/// Dropping a file would ignore an error.
#[allow(unsafe_code)]
fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor has just been taken from its only owner.
    if unsafe { libc::close(file.into_raw_fd()) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

fn stage(path: &Path) -> io::Result<(File, Staging)> {
    // Opening also refuses a folder, and a file that the user may not change.
    let existing = path.exists().then(|| OpenOptions::new().append(true).open(path)).transpose()?;
    let names_a_descriptor =
        ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|at| path.starts_with(at));
    let existing = match existing {
        Some(file) if names_a_descriptor || !file.metadata()?.is_file() => {
            return Ok((file, Staging::InPlace));
        }
        other => other,
    };
    let claim = Claim::new(real_path(path)?)?;
    let folder = folder_of(claim.target());
    if existing.is_some() && mounts::is_mount_point(claim.target()) {
        let file = tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile())?;
        return Ok((file, Staging::Mounted(claim)));
    }
    let (file, staging) = match unnamed::create(folder) {
        Some(file) => (file, Staging::Unnamed(claim)),
        None => {
            // Nobody may open it before it has the permissions of the file that it replaces.
            let mode = if existing.is_some() { 0o600 } else { 0o666 };
            let mut hidden = tempfile::Builder::new();
            hidden.prefix(HIDDEN_PREFIX).permissions(fs::Permissions::from_mode(mode));
            let (file, hidden) = claim.stand_in(|| hidden.tempfile_in(folder).map(with_path))?.into_parts();
            (file, Staging::Hidden(hidden, claim))
        }
    };
    if let Some(existing) = existing {
        access::copy(&existing, &file)?;
    }
    Ok((file, staging))
}

fn with_path<F>(file: NamedTempFile<F>) -> (NamedTempFile<F>, PathBuf) {
    let path = file.path().into();
    (file, path)
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;

    use rustix::fs::{AtFlags, CWD};

    use super::{File, Path, PathBuf, io};

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    pub fn create(folder: &Path) -> Option<File> {
        let file = File::options().write(true).custom_flags(libc::O_TMPFILE).open(folder).ok()?;
        handle(&file).exists().then_some(file)
    }

    /// Gives an unnamed file a name that is free.
    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, io};

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

mod mounts {
    use super::{File, Path, fs, io};

    /// Device numbers do not tell, since a file may be mounted from the same file system.
    pub fn is_mount_point(path: &Path) -> bool {
        let escaped = path.as_os_str().as_encoded_bytes().iter().flat_map(|&byte| match byte {
            b' ' | b'\t' | b'\n' | b'\\' => format!("\\{byte:03o}").into_bytes(),
            _ => vec![byte],
        });
        let escaped: Vec<u8> = escaped.collect();
        let table = fs::read("/proc/self/mountinfo").unwrap_or_default();
        table
            .split(|&byte| byte == b'\n')
            .any(|line| line.split(|&byte| byte == b' ').nth(4) == Some(&escaped))
    }

    /// So that a full disk shows before the first byte of the earlier file is lost.
    pub fn reserve(file: &File, size: u64) -> io::Result<()> {
        use rustix::io::Errno;
        match rustix::fs::fallocate(file, rustix::fs::FallocateFlags::KEEP_SIZE, 0, size) {
            Err(cause @ (Errno::NOSPC | Errno::DQUOT | Errno::FBIG)) => Err(cause.into()),
            _ => Ok(()),
        }
    }
}
