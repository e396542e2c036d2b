//! The threads that a run works on.

#[cfg(target_os = "linux")]
mod pages;

use crate::{Error, Result, text};
use rayon::{ThreadPool, ThreadPoolBuilder};

const MAX_THREADS: usize = 1024;
/// As much as a main thread has.
pub(crate) const STACK: usize = 8 << 20;

/// Works inside a pool, so that small parallel loops need not wake a sleeping caller.
pub(crate) fn on_threads<T: Send>(count: Option<usize>, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    // A caller that is itself parallel keeps its own threads.
    if count.is_none() && rayon::current_thread_index().is_some() {
        return work();
    }
    build(ThreadPoolBuilder::new(), count)?.install(work)
}

/// The same for the program, which owns the process and may tune it. Call it once.
pub(crate) fn on_own_threads<T: Send>(count: Option<usize>, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    #[cfg(target_os = "linux")]
    pages::defer_huge_pages();
    build(ThreadPoolBuilder::new().use_current_thread(), count)?.install(work)
}

fn build(builder: ThreadPoolBuilder, count: Option<usize>) -> Result<ThreadPool> {
    if let Some(count) = count.filter(|count| !(1..=MAX_THREADS).contains(count)) {
        return Err(Error::input(format!("the number of threads must be from 1 to {MAX_THREADS}, not {count}")));
    }
    let pool = builder.num_threads(count.unwrap_or(0)).stack_size(STACK).build();
    let wanted = || count.map_or("threads".into(), |count| text::count(count, "thread"));
    pool.map_err(|error| Error::input(format!("cannot start {}: {error}", wanted())))
}
