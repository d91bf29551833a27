//! Changes several names as one. If a change fails, or the process is killed, those before it are undone.
//!
//! ```text
//! .ironjoin-journal      one in each folder that changes: the names, and how to know their new files
//! .ironjoin-ID-N.old     the file that a name had, as a second link
//! .ironjoin-ID-N.new     the file that it is about to get
//! ```
//!
//! The first folder's journal decides: the changes hold once it ends in `done`. Its writer keeps it locked, so
//! whoever gets the lock knows that the writer is dead, and settles what it left.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{HIDDEN_PREFIX, Stamp, folder_of, is_object, random_name};
use crate::error::{Error, Result};

const NAME: &str = ".ironjoin-journal";
const DONE: &str = "done\n";
const LARGEST: u64 = 64 << 20;
const STICKY: u32 = 0o1000;

/// One folder's journal. It names nothing outside that folder, but for the other journals.
#[derive(Serialize, Deserialize)]
struct Page {
    id: String,
    /// Every folder that changes, the one that decides first.
    folders: Vec<OsString>,
    is_first: bool,
    /// Each name, and the file that it gets. With none it is removed.
    entries: Vec<(OsString, Option<Stamp>)>,
}

/// The hidden names that one change uses.
pub(crate) struct Spares {
    pub old: PathBuf,
    pub new: PathBuf,
}

/// A journal that this process holds the lock of.
struct Held {
    folder: PathBuf,
    file: File,
}

/// Changes that are under way. Dropping it undoes them.
pub(crate) struct Journal {
    pages: Vec<(Held, Page)>,
    sync: bool,
}

impl Page {
    fn spares(&self, folder: &Path, index: usize) -> Spares {
        let name = |ending: &str| folder.join(format!("{HIDDEN_PREFIX}{}-{index}.{ending}", self.id));
        Spares { old: name("old"), new: name("new") }
    }

    fn is_sound(&self) -> bool {
        let is_bare = |name: &OsString| Path::new(name).file_name() == Some(name);
        self.id.bytes().all(|byte| byte.is_ascii_hexdigit())
            && self.entries.iter().all(|(name, _)| is_bare(name))
    }

    /// Gives each name its old file again, unless someone has put yet another there since.
    fn undo(&self, folder: &Path) -> io::Result<()> {
        for (index, (name, new)) in self.entries.iter().enumerate().rev() {
            let target = folder.join(name);
            let old = self.spares(folder, index).old;
            let now = Stamp::at(&target)?;
            match (old.symlink_metadata().is_ok(), now) {
                (true, now) if now.is_none() || now == *new => fs::rename(old, target)?,
                (false, Some(now)) if Some(&now) == new.as_ref() => remove(&target)?,
                _ => {}
            }
        }
        Ok(())
    }

    /// Removes the spare files, and then the journal.
    fn close(&self, folder: &Path) -> io::Result<()> {
        for index in 0..self.entries.len() {
            let Spares { old, new } = self.spares(folder, index);
            remove(&old)?;
            remove(&new)?;
        }
        remove(&folder.join(NAME))
    }
}

/// Removes a file, or a folder of parts, if it is there.
fn remove(path: &Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        Ok(found) if found.is_dir() => {
            for entry in fs::read_dir(path)? {
                let entry = entry?;
                if entry.file_name().as_encoded_bytes().starts_with(b"part-") {
                    fs::remove_file(entry.path())?;
                }
            }
            fs::remove_dir(path)
        }
        _ => fs::remove_file(path),
    }
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

impl Held {
    /// Waits for the lock. `None` if the journal has gone by then.
    fn lock(folder: &Path, file: File) -> Option<Self> {
        // Where there are no locks, a writer still notices that its journal was taken.
        drop(file.lock());
        Some(Self { folder: folder.into(), file }).filter(Self::is_in_place)
    }

    fn is_in_place(&self) -> bool {
        let inode = |found: io::Result<fs::Metadata>| found.ok().map(|found| found.ino());
        inode(self.folder.join(NAME).symlink_metadata())
            .is_some_and(|named| Some(named) == inode(self.file.metadata()))
    }

    /// `None` if the folder has a journal already.
    fn create(folder: &Path) -> io::Result<Option<Self>> {
        match File::create_new(folder.join(NAME)) {
            Ok(file) => Ok(Self::lock(folder, file)),
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Ok(None),
            Err(cause) => Err(cause),
        }
    }

    /// The journal that a dead process left in a folder.
    fn find(folder: &Path) -> io::Result<Option<Self>> {
        let path = folder.join(NAME);
        let Ok(found) = path.symlink_metadata() else { return Ok(None) };
        // In a folder such as /tmp, one user may not make another change files.
        let is_foreign = found.uid() != rustix::process::geteuid().as_raw();
        if !found.is_file() || is_foreign && folder.metadata()?.mode() & STICKY != 0 {
            return Ok(None);
        }
        // NFS locks only what is open for writing.
        let open = |write| File::options().read(true).write(write).custom_flags(libc::O_NOFOLLOW).open(&path);
        match open(true).or_else(|_| open(false)) {
            Ok(file) => Ok(Self::lock(folder, file)),
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(cause),
        }
    }

    /// The page, and whether it is marked as done. `None` if its writer died before it changed anything.
    fn read(&self) -> io::Result<Option<(Page, bool)>> {
        let mut bytes = Vec::new();
        (&self.file).take(LARGEST).read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        let Some((first, rest)) = text.split_once('\n') else { return Ok(None) };
        let page = serde_json::from_str(first).ok().filter(Page::is_sound);
        let page = page.ok_or_else(|| io::Error::other("it is not a journal that this release can read"))?;
        Ok(Some((page, rest == DONE)))
    }

    fn find_page(folder: &Path, id: &str) -> io::Result<Option<(Self, Page, bool)>> {
        let Some(held) = Self::find(folder)? else { return Ok(None) };
        Ok(held.read()?.filter(|(page, _)| page.id == id).map(|(page, is_done)| (held, page, is_done)))
    }
}

/// Waits for changes that are under way in a folder, and undoes those of a process that was killed.
pub(crate) fn settle(folder: &Path) -> Result<()> {
    if is_object(folder) {
        return Ok(());
    }
    recover(folder).map_err(|cause| {
        Error::io("settle", folder.join(NAME).display(), &cause)
            .note("a run was killed while it named its outputs, so some may be new and some old")
            .help("run this again as a user who may write to that folder")
    })
}

fn recover(folder: &Path) -> io::Result<()> {
    let Some(held) = Held::find(folder)? else { return Ok(()) };
    let Some((page, is_done)) = held.read()? else { return remove(&folder.join(NAME)) };
    if page.is_first {
        return recover_all(&held, &page, is_done);
    }
    // Locks are always taken from the first folder on.
    drop(held);
    let first = page.folders.first().map(|first| Held::find_page(Path::new(first), &page.id));
    if let Some((held, first, is_done)) = first.transpose()?.flatten() {
        recover_all(&held, &first, is_done)?;
    }
    // It is still there if its folder has another path now.
    match Held::find_page(folder, &page.id)? {
        Some((_held, page, _)) => page.undo(folder).and_then(|()| page.close(folder)),
        None => Ok(()),
    }
}

fn recover_all(first: &Held, page: &Page, is_done: bool) -> io::Result<()> {
    let finish = |folder: &Path, page: &Page| {
        if !is_done {
            page.undo(folder)?;
        }
        page.close(folder)
    };
    let own = first.folder.canonicalize()?;
    let others = page.folders.iter().skip(1).map(Path::new);
    for folder in others.filter(|folder| folder.canonicalize().is_ok_and(|real| real != own)) {
        if let Some((_held, other, _)) = Held::find_page(folder, &page.id)? {
            finish(folder, &other)?;
        }
    }
    finish(&first.folder, page)
}

impl Journal {
    /// Writes down that each path, which is canonical, is about to get a file or to lose it.
    pub fn begin(changes: &[(&Path, Option<Stamp>)], sync: bool) -> Result<Self> {
        let mut by_folder = BTreeMap::<&Path, Vec<_>>::new();
        for (target, new) in changes {
            let name = target.file_name().unwrap_or_default().to_owned();
            by_folder.entry(folder_of(target)).or_default().push((name, new.clone()));
        }
        let id = random_name();
        let folders: Vec<OsString> = by_folder.keys().map(|folder| folder.into()).collect();
        'again: loop {
            let mut journal = Self { pages: Vec::new(), sync };
            for (&folder, entries) in &by_folder {
                let failed = |cause| Error::io("write", folder.join(NAME).display(), &cause);
                let Some(held) = Held::create(folder).map_err(failed)? else {
                    drop(journal);
                    wait_for(folder)?;
                    continue 'again;
                };
                let is_first = journal.pages.is_empty();
                let page =
                    Page { id: id.clone(), folders: folders.clone(), is_first, entries: entries.clone() };
                let text = serde_json::to_string(&page).map_err(Error::internal)? + "\n";
                let mut written = (&held.file).write_all(text.as_bytes());
                if sync {
                    written = written.and_then(|()| held.file.sync_all()).and_then(|()| sync_folder(folder));
                }
                journal.pages.push((held, page));
                written.map_err(failed)?;
            }
            return Ok(journal);
        }
    }

    /// For one of the paths that it began with.
    pub fn spares(&self, target: &Path) -> Option<Spares> {
        let (held, page) = self.pages.iter().find(|(held, _)| held.folder == folder_of(target))?;
        let index = page.entries.iter().position(|(name, _)| Some(&**name) == target.file_name())?;
        Some(page.spares(&held.folder, index))
    }

    /// Makes the changes hold.
    pub fn commit(mut self) -> Result<()> {
        let Some((first, _)) = self.pages.first() else { return Ok(()) };
        let mark = || {
            if !self.pages.iter().all(|(held, _)| held.is_in_place()) {
                return Err(io::Error::other("another process removed it"));
            }
            if self.sync {
                self.pages.iter().try_for_each(|(held, _)| sync_folder(&held.folder))?;
            }
            (&first.file).write_all(DONE.as_bytes())?;
            if self.sync { first.file.sync_all() } else { Ok(()) }
        };
        mark().map_err(|cause| Error::io("write", first.folder.join(NAME).display(), &cause))?;
        // What cannot be removed now is left to the next process, which needs the first journal for it.
        let pages = std::mem::take(&mut self.pages);
        drop(pages.iter().rev().try_for_each(|(held, page)| page.close(&held.folder)));
        Ok(())
    }
}

/// Fails if the folder's journal is one that nobody holds and that we may not settle.
fn wait_for(folder: &Path) -> Result<()> {
    let path = folder.join(NAME);
    let before = Stamp::at(&path).ok().flatten();
    settle(folder)?;
    if let Some(file) = path.is_file().then(|| File::open(&path).ok()).flatten() {
        drop(file.lock_shared());
    }
    if before.is_some() && Stamp::at(&path).ok().flatten() == before {
        return Err(Error::usage(format!("{} was left by another user", path.display()))
            .help("have that user run ironjoin on a file of this folder, or write to another folder"));
    }
    Ok(())
}

impl Drop for Journal {
    fn drop(&mut self) {
        // If this fails too, the journal stays, and the next process tries again.
        let mut pages = self.pages.iter().rev().filter(|(held, _)| held.is_in_place());
        drop(
            pages
                .try_for_each(|(held, page)| page.undo(&held.folder).and_then(|()| page.close(&held.folder))),
        );
    }
}
