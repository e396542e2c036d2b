//! The ranks of MPI's world.

use super::network::{Inverse, Iteration, Method, Network, Reduction, SparseRows};
use super::petsc;
use crate::{Error, Result};
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::request::WaitGuard;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use std::cell::RefCell;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

/// After an error in PETSc, the other ranks have this long to meet it too.
const PATIENCE: Duration = Duration::from_secs(20);

struct World {
    rank: usize,
    count: usize,
    on_machine: usize,
    options: OnceLock<String>,
}

thread_local! {
    /// Only ranks that PETSc has failed on use it, so it is free whatever the others are waiting for.
    static SPARE: RefCell<Option<SimpleCommunicator>> = const { RefCell::new(None) };
}

/// Starting MPI takes a good part of a second, which a plain run should not pay.
pub(super) fn is_launched() -> bool {
    ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"].iter().any(|name| std::env::var_os(name).is_some())
}

pub(super) fn with_world<T>(work: impl FnOnce(&'static dyn Network) -> T) -> T {
    let _universe = mpi::initialize_with_threading(mpi::Threading::Funneled).expect("a process starts MPI once");
    let (rank, count) = (world().rank() as usize, world().size() as usize);
    let on_machine = world().split_shared(0).size() as usize;
    SPARE.set(Some(world().duplicate()));
    let outcome = work(Box::leak(Box::new(World { rank, count, on_machine, options: OnceLock::new() })));
    petsc::finalize().unwrap_or_else(|error| abort(&error));
    SPARE.take();
    outcome
}

fn world() -> SimpleCommunicator {
    SimpleCommunicator::world()
}

/// The last resort, when ranks may be waiting inside PETSc for one that has left it.
fn abort(error: &Error) -> ! {
    // If several ranks get here, the first ends the others before they speak.
    std::thread::sleep(PATIENCE.min(Duration::from_secs(2 * world().rank() as u64)));
    eprintln!("error: {error}");
    world().abort(3)
}

/// An error that PETSc has raised on all ranks, as for a wrong option, is one like any other.
fn on_all<T>(outcome: Result<T>) -> Result<T> {
    outcome.inspect_err(|error| {
        let start = Instant::now();
        let mut barrier = SPARE.with_borrow(|spare| spare.as_ref().map(|spare| spare.immediate_barrier()));
        while let Some(waiting) = barrier.and_then(|barrier| barrier.test().err()) {
            if start.elapsed() > PATIENCE {
                abort(error);
            }
            std::thread::sleep(Duration::from_millis(1));
            barrier = Some(waiting);
        }
    })
}

/// Where parts of these lengths start in one buffer, and its length.
fn layout(lengths: &[i32]) -> (Vec<i32>, usize) {
    let mut end = 0i32;
    let start = |&length: &i32| {
        let next = end.checked_add(length).unwrap_or_else(|| too_long());
        std::mem::replace(&mut end, next)
    };
    (lengths.iter().map(start).collect(), end as usize)
}

fn length(bytes: &[u8]) -> i32 {
    bytes.len().try_into().unwrap_or_else(|_| too_long())
}

fn too_long() -> ! {
    abort(&Error::numerical("a message between ranks is longer than 2 GB; use more ranks"))
}

fn split(mut bytes: &[u8], lengths: &[i32]) -> Vec<Vec<u8>> {
    lengths.iter().map(|&length| bytes.split_off(..length as usize).unwrap_or_default().into()).collect()
}

impl Network for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn on_machine(&self) -> usize {
        self.on_machine
    }

    fn abort(&self, error: &Error) -> ! {
        abort(error)
    }

    fn reduce(&self, values: &mut [f64], reduction: Reduction) {
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Max => SystemOperation::max(),
        };
        if !values.is_empty() {
            let own = values.to_vec();
            world().all_reduce_into(&own[..], values, operation);
        }
    }

    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        let mut lengths = vec![0; self.count];
        world().all_gather_into(&length(own), &mut lengths[..]);
        let (starts, total) = layout(&lengths);
        let mut all = vec![0u8; total];
        world().all_gather_varcount_into(own, &mut PartitionMut::new(&mut all[..], &lengths[..], starts));
        split(&all, &lengths)
    }

    fn exchange(&self, outgoing: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let (sent, mut lengths) = (outgoing.iter().map(|own| length(own)).collect::<Vec<_>>(), vec![0; self.count]);
        world().all_to_all_into(&sent[..], &mut lengths[..]);
        let ((starts, total), own) = (layout(&lengths), outgoing.concat());
        let mut all = vec![0u8; total];
        world().all_to_all_varcount_into(
            &Partition::new(&own[..], &sent[..], layout(&sent).0),
            &mut PartitionMut::new(&mut all[..], &lengths[..], starts),
        );
        split(&all, &lengths)
    }

    fn swap(&self, outgoing: &[(usize, Vec<f64>)], incoming: &mut [(usize, Vec<f64>)]) {
        let world = world();
        mpi::request::scope(|scope| {
            let process = |rank: usize| world.process_at_rank(rank as i32);
            let mut waiting: Vec<WaitGuard<[f64], _>> = Vec::new();
            for (rank, values) in incoming {
                waiting.push(process(*rank).immediate_receive_into(scope, &mut values[..]).into());
            }
            for (rank, values) in outgoing {
                waiting.push(process(*rank).immediate_send(scope, &values[..]).into());
            }
        });
    }

    fn start_solvers(&self, options: &str) -> Result<()> {
        on_all(petsc::initialize(self.options.get_or_init(|| options.into())))
    }

    fn has_options(&self) -> bool {
        self.options.get().is_some_and(|options| !options.trim().is_empty())
    }

    fn unused_options(&self) -> Vec<String> {
        let is_given =
            |name: &String| self.options.get().is_some_and(|all| all.split_whitespace().any(|own| own == name));
        petsc::unused_options().unwrap_or_else(|error| abort(&error)).into_iter().filter(is_given).collect()
    }

    fn invert(&self, rows: &SparseRows, method: Method) -> Result<Box<dyn Inverse>> {
        let solver = on_all(petsc::Solver::new(rows, self.size(rows.ends.len(), rows.columns.len())?, method))?;
        let mut has_failed = [f64::from(u8::from(on_all(solver.has_failed())?))];
        self.reduce(&mut has_failed, Reduction::Max);
        match has_failed[0] > 0.0 {
            true => Err(Error::numerical("PETSc cannot factorise the matrix: it is singular, or too large")),
            false => Ok(Box::new(solver)),
        }
    }

    fn iterate(&self, load: &[f64], x: &mut [f64], iteration: &mut dyn Iteration) -> Result<Option<String>> {
        on_all(petsc::iterate(load, x, self.size(load.len(), 0)?, iteration))
    }
}

impl World {
    /// The rows of all ranks, if PETSc can number them and each rank's entries.
    fn size(&self, rows: usize, entries: usize) -> Result<usize> {
        let (mut total, mut most) = ([rows as f64], [entries as f64]);
        self.reduce(&mut total, Reduction::Sum);
        self.reduce(&mut most, Reduction::Max);
        if total[0].max(most[0]) < petsc::Int::MAX as f64 {
            return Ok(total[0] as usize);
        }
        Err(Error::input(format!("a system of {} unknowns needs a PETSc with 64-bit indices", total[0])))
    }
}

impl Inverse for petsc::Solver {
    fn solve(&self, values: &mut [f64]) {
        self.apply(values).unwrap_or_else(|error| abort(&error));
    }
}
