//! How much memory a run may plan with. Only Linux tells; elsewhere there is no limit unless the user gives one.

use std::fs;
use std::path::Path;

pub fn default_limit() -> u64 {
    free(Path::new("/proc"), Path::new("/sys/fs/cgroup")).map_or(u64::MAX, |free| free / 5 * 4)
}

/// The least of what the machine has available, the limits of every control group that this process is in, and what
/// `ulimit` leaves it.
fn free(proc: &Path, groups: &Path) -> Option<u64> {
    let machine = fs::read_to_string(proc.join("meminfo")).ok()?;
    let available = machine.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    let available = available.split_whitespace().next()?.parse::<u64>().ok()? * 1024;
    let membership = fs::read_to_string(proc.join("self/cgroup")).unwrap_or_default();
    let limits = membership.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => Some((groups.to_owned(), group, "memory.max")),
        [_, "memory", group] => Some((groups.join("memory"), group, "memory.limit_in_bytes")),
        _ => None,
    });
    let limits = limits.flat_map(|(root, group, file)| {
        let limit = move |group: &Path| fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit)
    });
    limits.chain([available]).chain(left_by_ulimit(proc)).min()
}

fn left_by_ulimit(proc: &Path) -> impl Iterator<Item = u64> {
    let [limits, status] =
        ["self/limits", "self/status"].map(|name| fs::read_to_string(proc.join(name)).unwrap_or_default());
    let number = |text: &str, name: &str| {
        text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse::<u64>().ok()
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].into_iter().filter_map(move |(limit, used)| {
        Some(number(&limits, limit)?.saturating_sub(number(&status, used).unwrap_or(0) * 1024))
    })
}
