//! The limits that a host puts on memory: those of control groups, v1 or v2, and those of `ulimit`.

use std::fs;
use std::path::{Component, Path, PathBuf};

/// How one version of control groups names things.
struct Version {
    file_system: &'static str,
    /// The controller that a line of `/proc/self/cgroup` lists. Under v2 the list is empty.
    controller: &'static str,
    usual_mount: &'static str,
    limit_files: &'static [&'static str],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        usual_mount: "sys/fs/cgroup/memory",
        limit_files: &["memory.limit_in_bytes"],
    },
    // Past `memory.high` a process is not killed, but is slowed nearly to a halt.
    Version {
        file_system: "cgroup2",
        controller: "",
        usual_mount: "sys/fs/cgroup",
        limit_files: &["memory.max", "memory.high"],
    },
];

/// A folder, and the group that it shows. A container sees only its own part of the tree.
struct Mount {
    folder: PathBuf,
    group: PathBuf,
}

/// The lowest limit of this process's group and those above it. `root` is that of the file system.
pub(super) fn group_limit(root: &Path) -> Option<u64> {
    let read = |file| String::from_utf8_lossy(&fs::read(root.join(file)).unwrap_or_default()).into_owned();
    let groups = read("proc/self/cgroup");
    let mounts = read("proc/self/mountinfo");
    VERSIONS.iter().filter_map(|version| version.limit(root, &groups, &mounts)).min()
}

/// What `ulimit -v` and `-d` leave for data. They count addresses that are reserved and never used, so it is half.
pub(super) fn process_limit(root: &Path) -> Option<u64> {
    let text = fs::read_to_string(root.join("proc/self/limits")).ok()?;
    let soft_limit = |line: &str| {
        let values = line.strip_prefix("Max address space").or(line.strip_prefix("Max data size"))?;
        values.split_whitespace().next()?.parse::<u64>().ok()
    };
    Some(text.lines().filter_map(soft_limit).min()? / 2)
}

impl Version {
    fn limit(&self, root: &Path, groups: &str, mounts: &str) -> Option<u64> {
        let (controllers, own) = groups.lines().find_map(|line| self.own_group(line)).unwrap_or(("", "/"));
        // Controllers that are mounted together share a folder, such as `cpu,memory`.
        let shared = controllers.contains(',').then(|| format!("sys/fs/cgroup/{controllers}"));
        let usual = shared.into_iter().chain([self.usual_mount.into()]);
        let usual = usual.map(|folder| Mount { folder: folder.into(), group: "/".into() });
        let mounts = mounts.lines().filter_map(|line| self.mount(line)).chain(usual);
        let folders = mounts.flat_map(|mount| mount.folders_above(Path::new(own)));
        folders.filter_map(|folder| self.limit_in(&root.join(folder))).min()
    }

    /// The controllers and the path in `4:cpu,memory:/batch/job1`.
    fn own_group<'a>(&self, line: &'a str) -> Option<(&'a str, &'a str)> {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        controllers.split(',').any(|name| name == self.controller).then_some((controllers, path))
    }

    /// Reads `36 25 0:31 /docker/c1 /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory`.
    fn mount(&self, line: &str) -> Option<Mount> {
        let (place, kind) = line.split_once(" - ")?;
        let mut place =
            place.split(' ').skip(3).map(|path| path.replace("\\040", " ").replace("\\134", "\\"));
        let mut kind = kind.split(' ');
        let is_ours = kind.next()? == self.file_system
            && (self.controller.is_empty() || kind.nth(1)?.split(',').any(|name| name == self.controller));
        let group = place.next()?.into();
        let folder = place.next()?.trim_start_matches('/').into();
        is_ours.then_some(Mount { folder, group })
    }

    fn limit_in(&self, folder: &Path) -> Option<u64> {
        let read = |file: &str| fs::read_to_string(folder.join(file)).ok();
        let own = self.limit_files.iter().filter_map(|file| read(file)?.trim().parse().ok());
        // Under v1 this also covers the groups above a container, which it cannot see.
        let inherited = read("memory.stat").and_then(|text| {
            text.lines().find_map(|line| line.strip_prefix("hierarchical_memory_limit "))?.trim().parse().ok()
        });
        own.chain(inherited).min()
    }
}

impl Mount {
    /// The folders of a group and of those above it, as far as this mount shows them.
    fn folders_above(&self, group: &Path) -> Vec<PathBuf> {
        let inside = group.strip_prefix(&self.group).ok();
        let inside = inside.filter(|path| !path.components().any(|part| part == Component::ParentDir));
        inside.into_iter().flat_map(Path::ancestors).map(|path| self.folder.join(path)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each file is named from `/sys/fs/cgroup`.
    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        };
        write("proc/self/cgroup", groups);
        write("proc/self/mountinfo", mounts);
        files.iter().for_each(|(path, text)| write(&format!("sys/fs/cgroup/{path}"), text));
        group_limit(root.path())
    }

    #[test]
    fn half_of_the_address_space_is_for_data() {
        let root = tempfile::tempdir().unwrap();
        fs::create_dir_all(root.path().join("proc/self")).unwrap();
        let limits = "Max data size  unlimited  unlimited  bytes\nMax stack size  8  9  bytes\n\
            Max address space  1000  2000  bytes\n";
        fs::write(root.path().join("proc/self/limits"), limits).unwrap();
        assert_eq!(process_limit(root.path()), Some(500));
    }

    #[test]
    fn v2_takes_the_lowest_max_or_high_up_the_tree() {
        let files = [
            ("a/b/memory.max", "max"),
            ("a/b/memory.high", "900"),
            ("a/memory.max", "700"),
            ("c/memory.max", "1"),
        ];
        assert_eq!(limit("0::/a/b", "", &files), Some(700));
        assert_eq!(limit("0::/a/b", "", &files[..2]), Some(900));
        assert_eq!(limit("0::/a/b", "", &files[..1]), None);
        assert_eq!(limit("0::/", "", &[("memory.high", "500")]), Some(500));
    }

    #[test]
    fn v1_takes_the_memory_controllers_own_group_and_those_above() {
        let groups = "5:cpu:/c\n4:memory:/a/b:1\n1:name=systemd:/c\n0::/c";
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/c/memory.limit_in_bytes", "1"),
            ("memory/a/b:1/memory.limit_in_bytes", "900"),
            ("memory/a/memory.limit_in_bytes", "700"),
        ];
        assert_eq!(limit(groups, "", &files), Some(700));
        assert_eq!(limit(groups, "", &files[..3]), Some(900));
        assert_eq!(limit("4:cpu,memory:/a", "", &[("cpu,memory/a/memory.limit_in_bytes", "600")]), Some(600));
    }

    #[test]
    fn a_container_sees_only_its_own_part_of_the_tree() {
        let own = ("memory/memory.limit_in_bytes", "800");
        assert_eq!(limit("4:memory:/docker/c1", "", &[own]), Some(800));
        let mount = "36 25 0:31 /docker/c1 /sys/fs/cgroup/memory ro master:9 - cgroup cgroup rw,memory";
        let inner = ("memory/job/memory.limit_in_bytes", "300");
        assert_eq!(limit("4:memory:/docker/c1/job", mount, &[own, inner]), Some(300));
        let inherited = ("memory/memory.stat", "cache 0\nhierarchical_memory_limit 200");
        assert_eq!(limit("4:memory:/docker/c1", mount, &[own, inherited]), Some(200));
    }

    #[test]
    fn groups_may_be_mounted_anywhere() {
        let mounts = "30 25 0:26 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n\
            31 25 0:27 / /sys/fs/cgroup/my\\040own rw - cgroup none rw,cpu,memory\n\
            32 25 0:28 / /sys/fs/cgroup/other rw - cgroup none rw,pids";
        let files = [
            ("other/a/memory.limit_in_bytes", "1"),
            ("unified/b/memory.max", "500"),
            ("my own/a/memory.limit_in_bytes", "400"),
        ];
        assert_eq!(limit("4:cpu,memory:/a\n0::/b", mounts, &files), Some(400));
        assert_eq!(limit("4:cpu,memory:/a\n0::/b", mounts, &files[..2]), Some(500));
    }
}
