//! How much memory the process can still get.

/// The bytes left under the tightest limit: that of the machine, of a control group, or of `ulimit`.
#[cfg(target_os = "linux")]
pub(crate) fn available() -> f64 {
    linux::available(&|path| std::fs::read_to_string(path).ok()).unwrap_or(UNKNOWN)
}

/// The bytes that the machine has left.
#[cfg(not(target_os = "linux"))]
pub(crate) fn available() -> f64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    if system.total_memory() == 0 { UNKNOWN } else { system.available_memory() as f64 }
}

/// Where the system does not say: a size that few machines exceed.
const UNKNOWN: f64 = 256e9;

#[cfg(target_os = "linux")]
mod linux {
    use std::path::Path;

    /// Gives the text of a file of the system.
    type Files<'a> = &'a dyn Fn(&Path) -> Option<String>;

    /// The files of a control group with its limit and its use, and the prefix of the keys in `memory.stat`.
    const VERSION_1: [&str; 3] = ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_"];
    const VERSION_2: [&str; 3] = ["memory.max", "memory.current", ""];

    pub(super) fn available(files: Files) -> Option<f64> {
        let read = |path: &str| files(Path::new(path)).unwrap_or_default();
        let (status, limits) = (read("/proc/self/status"), read("/proc/self/limits"));
        let used = |key: &str| 1024.0 * number(&status, key).unwrap_or(0.0);
        // The allocator reserves far more than it has handed out, and the rest of that is still ours to use.
        let stacks = crate::threads::STACK as f64 * number(&status, "Threads:").unwrap_or(1.0);
        let data = (used("RssAnon:") + used("VmSwap:") + stacks).min(used("VmData:"));
        let own = [
            number(&read("/proc/meminfo"), "MemAvailable:").map(|kilobytes| 1024.0 * kilobytes),
            number(&limits, "Max data size").map(|limit| limit - data),
            number(&limits, "Max address space").map(|limit| limit - data - (used("VmSize:") - used("VmData:"))),
        ];
        let groups = left_in_groups(files, &read("/proc/self/cgroup"), &read("/proc/self/mountinfo"));
        own.into_iter().flatten().chain(groups).reduce(f64::min).map(|bytes| bytes.max(0.0))
    }

    /// What is left in our control group and in each one above it: a batch job's limit is often on a parent.
    fn left_in_groups(files: Files, memberships: &str, mounts: &str) -> Vec<f64> {
        let mut left = Vec::new();
        for (place, kind) in mounts.lines().filter_map(|mount| mount.split_once(" - ")) {
            let (controller, names) = match kind.split(' ').collect::<Vec<_>>()[..] {
                ["cgroup2", ..] => ("", VERSION_2),
                ["cgroup", _, options] if options.split(',').any(|option| option == "memory") => ("memory", VERSION_1),
                _ => continue,
            };
            let [_, _, _, root, mounted, ..] = place.split(' ').collect::<Vec<_>>()[..] else { continue };
            let group = memberships.lines().find_map(|line| {
                let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
                controllers.split(',').any(|name| name == controller).then_some(Path::new(group))
            });
            // A container mounts its own group as the root.
            let below = group.and_then(|group| group.strip_prefix(root).ok()).unwrap_or(Path::new(""));
            left.extend(below.ancestors().filter_map(|level| left_in(files, &Path::new(mounted).join(level), names)));
        }
        left
    }

    /// `None` if the group has no limit. Cached files count as used, but the kernel gives them up.
    fn left_in(files: Files, group: &Path, [limit, usage, prefix]: [&str; 3]) -> Option<f64> {
        let value = |name: &str| number(&files(&group.join(name))?, "");
        let (limit, statistics) = (value(limit)?, files(&group.join("memory.stat")).unwrap_or_default());
        let cached = ["active_file ", "inactive_file "].map(|key| number(&statistics, &format!("{prefix}{key}")));
        Some(limit - (value(usage).unwrap_or(0.0) - cached.into_iter().flatten().sum::<f64>()).max(0.0))
    }

    /// The number after `key` at the start of a line; `None` for a word such as `unlimited`.
    fn number(text: &str, key: &str) -> Option<f64> {
        text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        const MB: f64 = 1048576.0;

        /// On a machine with 64 GB free, for a process that has reserved 1 GB and uses 100 MB and two stacks.
        fn megabytes(more: &[(&str, &str)]) -> f64 {
            let status = "VmSize:\t1126400 kB\nRssAnon:\t102400 kB\nVmData:\t1048576 kB\nThreads:\t2\n";
            let common = [("/proc/meminfo", "MemAvailable: 67108864 kB"), ("/proc/self/status", status)];
            let files = |path: &Path| {
                common.iter().chain(more).find(|file| path == Path::new(file.0)).map(|file| file.1.into())
            };
            available(&files).unwrap() / MB
        }

        #[test]
        fn what_is_only_reserved_does_not_count_against_ulimit() {
            let limits = |text| megabytes(&[("/proc/self/limits", text)]);
            assert_eq!(limits("Max data size  unlimited  unlimited\nMax address space  unlimited"), 65536.0);
            assert_eq!(limits("Max data size  2147483648  unlimited  bytes"), 2048.0 - 116.0);
            assert_eq!(limits("Max address space  2147483648  unlimited  bytes"), 2048.0 - 116.0 - 76.0);
        }

        #[test]
        fn the_limit_of_a_batch_job_is_found_above_its_task() {
            let files = [
                ("/proc/self/cgroup", "0::/slurm/job_7/step_0/task_0\n"),
                ("/proc/self/mountinfo", "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"),
                ("/sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max\n"),
                ("/sys/fs/cgroup/slurm/job_7/memory.max", "1073741824\n"),
                ("/sys/fs/cgroup/slurm/job_7/memory.current", "314572800\n"),
                ("/sys/fs/cgroup/slurm/job_7/memory.stat", "anon 1\ninactive_file 104857600\nactive_file 0\n"),
            ];
            assert_eq!(megabytes(&files), 1024.0 - 300.0 + 100.0);
        }

        #[test]
        fn a_container_sees_its_own_group_at_the_root() {
            let files = [
                ("/proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/abc\n"),
                ("/proc/self/mountinfo", "36 32 0:32 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n"),
                ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "536870912\n"),
                ("/sys/fs/cgroup/memory/memory.usage_in_bytes", "12582912\n"),
            ];
            assert_eq!(megabytes(&files), 500.0);
        }
    }
}
