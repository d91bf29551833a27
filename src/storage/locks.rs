//! Locks on names, among the processes of one machine.
//!
//! A name's file may not exist yet, and is replaced by a rename, so the lock is on its folder. That leaves no
//! file behind, needs no right to write, and ends with the process. A folder takes only read locks on ranges of
//! bytes, so each name has two, and a process marks its own and then looks for the marks of others:
//!
//! ```text
//! byte 2 * hash        marked by each reader
//! byte 2 * hash + 1    marked by a writer
//! ```

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{folder_of, is_object, real_path, settle};
use crate::error::Result;

/// Two that back off from each other must not try again at the same moment.
const PAUSE_MILLISECONDS: std::ops::Range<u64> = 5..60;

/// How a name is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Access {
    /// Others may read it too.
    Shared,
    /// Nobody else may read or write it.
    Sole,
}

/// Names to lock, each with the most that is done to it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names(BTreeMap<PathBuf, Access>);

/// The names that this process holds. Dropping it frees them.
#[derive(Default)]
pub(crate) struct Locks {
    folders: BTreeMap<PathBuf, File>,
    held: BTreeMap<PathBuf, Access>,
}

impl Names {
    /// Every spelling of a path is one name. A pipe or a device has no lock.
    pub fn add(&mut self, path: &Path, access: Access) {
        let is_special =
            path == Path::new("-") || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
        let name = if is_object(path) { Some(path.into()) } else { real_path(path).ok() };
        if let Some(name) = name.filter(|_| !is_special) {
            let most = self.0.entry(name).or_insert(access);
            *most = access.max(*most);
        }
    }

    /// For when they are locked: undoes what a process that was killed while it held them left half done.
    pub fn settle(&self) -> Result<()> {
        let libraries = self.0.keys().map(PathBuf::as_path).filter(|name| name.is_dir());
        let folders: BTreeSet<&Path> = self.0.keys().map(|name| folder_of(name)).chain(libraries).collect();
        folders.into_iter().try_for_each(settle)
    }
}

/// The folder that holds a name's lock, and the first of its two bytes.
fn place_of(name: &Path) -> (&Path, u64) {
    let (folder, text) = match is_object(name) {
        true => (Path::new("/"), name.as_os_str()),
        false => (folder_of(name), name.file_name().unwrap_or_default()),
    };
    // Every release must find the same byte. Two names that share one only wait for each other.
    let mut hash = flate2::Crc::new();
    hash.update(text.as_encoded_bytes());
    (folder, 2 * u64::from(hash.sum()))
}

impl Locks {
    /// Takes all the names at once, and holds none of them while it waits, so that no two processes can wait
    /// for each other. `waiting` is told which name is in use before each pause, and may give up.
    pub fn take(&mut self, names: &Names, mut waiting: impl FnMut(&Path) -> Result<()>) -> Result<()> {
        let is_held = |(name, access): &(&PathBuf, &Access)| self.held.get(*name) >= Some(access);
        let wanted: Vec<_> = names.0.iter().filter(|wanted| !is_held(wanted)).collect();
        while let Some(busy) = wanted.iter().position(|(name, access)| !self.try_one(name, **access)) {
            wanted[..=busy].iter().for_each(|(name, access)| self.unmark(name, **access));
            waiting(wanted[busy].0)?;
            let spread =
                RandomState::new().hash_one(busy) % (PAUSE_MILLISECONDS.end - PAUSE_MILLISECONDS.start);
            std::thread::sleep(Duration::from_millis(PAUSE_MILLISECONDS.start + spread));
        }
        self.held.extend(wanted.into_iter().map(|(name, access)| (name.clone(), *access)));
        Ok(())
    }

    /// A folder that cannot be opened or locked stops nobody. A step still checks, before it replaces a data
    /// set that it added to, that nobody else has changed it.
    fn try_one(&mut self, name: &Path, access: Access) -> bool {
        let (folder, first) = place_of(name);
        if !self.folders.contains_key(folder) {
            self.folders.extend(File::open(folder).ok().map(|file| (folder.into(), file)));
        }
        let Some(folder) = self.folders.get(folder) else { return true };
        marks::set(folder, first + access as u64);
        let rivals = match access {
            Access::Shared => first + 1..first + 2,
            Access::Sole => first..first + 2,
        };
        !marks::any_of_others(folder, rivals)
    }

    fn unmark(&self, name: &Path, access: Access) {
        let (folder, first) = place_of(name);
        self.folders.get(folder).into_iter().for_each(|folder| marks::clear(folder, first + access as u64));
    }
}

#[cfg(target_os = "linux")]
mod marks {
    use std::fs::File;
    use std::ops::Range;
    use std::os::fd::AsRawFd;

    /// Gives the kind of lock that the system answers with. The locks belong to the open folder, and not to
    /// the process, so two threads exclude each other too.
    #[allow(unsafe_code)]
    fn control(folder: &File, command: i32, kind: i32, bytes: Range<u64>) -> Option<i32> {
        // SAFETY: the structure holds only integers, and zero is what its other fields must be.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        lock.l_type = kind as _;
        lock.l_start = bytes.start as _;
        lock.l_len = (bytes.end - bytes.start) as _;
        // SAFETY: the descriptor is open, and these commands take a pointer to such a structure.
        let result = unsafe { libc::fcntl(folder.as_raw_fd(), command, &mut lock) };
        (result == 0).then_some(lock.l_type.into())
    }

    pub fn set(folder: &File, byte: u64) {
        control(folder, libc::F_OFD_SETLK, libc::F_RDLCK, byte..byte + 1);
    }

    pub fn clear(folder: &File, byte: u64) {
        control(folder, libc::F_OFD_SETLK, libc::F_UNLCK, byte..byte + 1);
    }

    pub fn any_of_others(folder: &File, bytes: Range<u64>) -> bool {
        control(folder, libc::F_OFD_GETLK, libc::F_WRLCK, bytes).is_some_and(|kind| kind != libc::F_UNLCK)
    }
}

#[cfg(not(target_os = "linux"))]
mod marks {
    use std::fs::File;

    pub fn set(_: &File, _: u64) {}

    pub fn clear(_: &File, _: u64) {}

    pub fn any_of_others(_: &File, _: std::ops::Range<u64>) -> bool {
        false
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use crate::error::Error;

    fn try_to_take(wanted: &[(&Path, Access)]) -> Option<Locks> {
        let mut names = Names::default();
        wanted.iter().for_each(|(path, access)| names.add(path, *access));
        let mut locks = Locks::default();
        locks.take(&names, |_| Err(Error::usage("in use"))).ok().map(|()| locks)
    }

    #[test]
    fn readers_share_a_name_and_a_writer_has_it_alone_by_any_spelling() {
        let folder = tempfile::tempdir().unwrap();
        let name = folder.path().join("A");
        let link = folder.path().join("link");
        std::os::unix::fs::symlink("A", &link).unwrap();
        for first in [Access::Shared, Access::Sole] {
            for second in [Access::Shared, Access::Sole] {
                let held = try_to_take(&[(&name, first)]).unwrap();
                let may_share = first == Access::Shared && second == Access::Shared;
                assert_eq!(try_to_take(&[(&link, second)]).is_some(), may_share);
                assert!(try_to_take(&[(&folder.path().join("B"), second)]).is_some());
                drop(held);
                assert!(try_to_take(&[(&link, second)]).is_some());
            }
        }
    }

    #[test]
    fn nothing_is_held_while_one_name_is_waited_for() {
        let folder = tempfile::tempdir().unwrap();
        let [free, busy] = ["A", "B"].map(|name| folder.path().join(name));
        let _held = try_to_take(&[(&busy, Access::Sole)]).unwrap();
        let mut names = Names::default();
        names.add(&free, Access::Sole);
        names.add(&busy, Access::Shared);
        let taken = Locks::default().take(&names, |name| {
            assert!(name.ends_with("B") && try_to_take(&[(&free, Access::Sole)]).is_some());
            Err(Error::usage("in use"))
        });
        assert!(taken.is_err());
    }
}
