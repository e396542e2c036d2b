//! Readies the process for a small run, on Linux. Each of the costs here can exceed such a run's own work.

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};
use rustix::thread::{self, CpuSet};
use std::time::{Duration, Instant};

/// A run that outlasts this is not small.
const SMALL: Duration = Duration::from_millis(12);

/// The main thread joins the pool, and the others start on cores of their own.
/// The system would leave them waiting on their parent's.
pub(super) fn builder() -> ThreadPoolBuilder {
    let (allowed, home) = (thread::sched_getaffinity(None), thread::sched_getcpu());
    ThreadPoolBuilder::new().use_current_thread().start_handler(move |index| {
        let Ok(allowed) = &allowed else { return };
        let mut cores =
            (home..CpuSet::MAX_CPU).chain(0..home).filter(|&core| core < CpuSet::MAX_CPU && allowed.is_set(core));
        if let Some(core) = cores.nth(index) {
            let mut own = CpuSet::new();
            own.set(core);
            let _ = thread::sched_setaffinity(None, &own).and_then(|()| thread::sched_setaffinity(None, allowed));
        }
    })
}

/// At first the threads look for work without sleeping, so that none has to be woken.
pub(super) fn keep_awake(pool: &ThreadPool) {
    let begun = Instant::now();
    pool.spawn_broadcast(move |own| {
        while own.index() > 0 && begun.elapsed() < SMALL {
            if rayon::yield_now() != Some(Yield::Executed) {
                std::thread::yield_now();
            }
        }
    });
    std::thread::yield_now();
}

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
