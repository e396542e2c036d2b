//! Readies the process's memory for a small run, on Linux.

use rustix::thread;
use std::time::Duration;

/// A run that outlasts this is not small.
const SMALL: Duration = Duration::from_millis(12);

/// The allocator would have a dozen huge pages cleared for the first few megabytes.
pub(super) fn defer_huge_pages() {
    let allow = |allowed: bool| thread::disable_transparent_huge_pages(!allowed).is_ok();
    if thread::transparent_huge_pages_are_disabled() == Ok(false) && allow(false) {
        let later = std::thread::Builder::new().spawn(move || {
            std::thread::sleep(SMALL);
            allow(true)
        });
        if later.is_err() {
            allow(true);
        }
    }
}
