//! A file that replaces another can be read by the same people.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

const OF_GROUP: u32 = 0o070;
const OF_OTHERS: u32 = 0o007;
const SETS_USER: u32 = 0o4000;
const SETS_GROUP: u32 = 0o2000;

/// Gives `new` the owner, group, mode and access list of `old`, as far as this user may.
pub(super) fn copy(old: &File, new: &File) -> io::Result<()> {
    let wanted = old.metadata()?;
    // Anyone may choose among their own groups, and only root may give a file away.
    drop(fchown(new, None, Some(wanted.gid())));
    extended::copy(old, new);
    let given = new.metadata()?;
    let mut mode = wanted.mode() & 0o7777;
    if given.gid() != wanted.gid() {
        // What one group was allowed is not passed on to another.
        mode &= !SETS_GROUP & (!OF_GROUP | (mode & OF_OTHERS) << 3);
    }
    if given.uid() != wanted.uid() {
        mode &= !SETS_USER;
    }
    if given.mode() & 0o7777 != mode {
        new.set_permissions(Permissions::from_mode(mode))?;
    }
    if given.uid() != wanted.uid() {
        drop(fchown(new, Some(wanted.uid()), None));
    }
    Ok(())
}

#[cfg(target_os = "linux")]
mod extended {
    use std::fs::File;

    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};

    const ACCESS_LISTS: [&str; 2] = ["system.posix_acl_access", "system.nfs4_acl"];
    const LABEL: &str = "security.selinux";
    /// Linux holds no longer value.
    const LONGEST: usize = 64 << 10;

    /// A file system that lacks one of these refuses it, which is no failure.
    pub fn copy(old: &File, new: &File) {
        let mut value = vec![0; LONGEST];
        for name in ACCESS_LISTS.into_iter().chain([LABEL]) {
            match fgetxattr(old, name, &mut value[..]) {
                Ok(length) => fsetxattr(new, name, &value[..length], XattrFlags::empty()).unwrap_or(()),
                // The new file may have taken a list from its folder.
                Err(_) if name != LABEL => fremovexattr(new, name).unwrap_or(()),
                Err(_) => {}
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod extended {
    pub fn copy(_: &std::fs::File, _: &std::fs::File) {}
}
