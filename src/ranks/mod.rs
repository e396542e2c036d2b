//! The processes that share a run, and what they do together. Knows nothing of the problem.
//!
//! All ranks run the same code. A call that involves the others is *collective*: every rank must make it, in the
//! same order, and on the thread that started the run. For a process that is alone, it costs nothing.

mod halo;
#[cfg(feature = "petsc")]
mod mpi;
// Only PETSc calls some of it.
#[cfg_attr(not(feature = "petsc"), allow(dead_code))]
mod network;
#[cfg(feature = "petsc")]
#[allow(unsafe_code)]
mod petsc;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use halo::Halo;
pub(crate) use network::{Inverse, Iteration, Method, Reduction, SparseRows, Verdict};

use crate::{Error, ErrorKind, Result};
use network::Network;
use serde::{Serialize, de::DeserializeOwned};
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};

/// By default, one process that is alone.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ranks(Option<&'static dyn Network>);

/// It unwinds a rank that has learnt of another's failure.
struct Failed(Error);

/// Runs `work` with the ranks that a launcher such as `mpirun` has started, if one has.
pub(crate) fn launched<T>(work: impl FnOnce(Ranks) -> T) -> T {
    #[cfg(feature = "petsc")]
    if mpi::is_launched() {
        return mpi::with_world(|world| work(Ranks(Some(world))));
    }
    work(Ranks::default())
}

/// Whether a launcher has started several processes, which this build cannot join.
pub(crate) fn are_apart() -> bool {
    let is_several = |name: &&str| std::env::var(name).is_ok_and(|count| count != "1");
    !cfg!(feature = "petsc") && ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"].iter().any(is_several)
}

impl Ranks {
    #[inline]
    pub fn is_alone(self) -> bool {
        self.0.is_none()
    }

    pub fn rank(self) -> usize {
        self.0.map_or(0, Network::rank)
    }

    pub fn count(self) -> usize {
        self.0.map_or(1, Network::count)
    }

    /// Whether this is the rank that prints, and writes what there is only one of.
    pub fn leads(self) -> bool {
        self.rank() == 0
    }

    /// How many share this machine's cores and memory.
    pub fn on_machine(self) -> usize {
        self.0.map_or(1, Network::on_machine)
    }

    /// This rank's share of the bytes that are free.
    pub fn memory(self) -> f64 {
        crate::memory::available() / self.on_machine() as f64
    }

    /// Readies the solvers with the user's options for PETSc.
    pub fn start_solvers(self, options: &str) -> Result<()> {
        self.network().map_or(Ok(()), |network| network.start_solvers(options))
    }

    /// The names of PETSc's options that nothing has asked for.
    pub fn unused_options(self) -> Vec<String> {
        self.0.map(Network::unused_options).unwrap_or_default()
    }

    /// Runs `work`, which may fail on some ranks only. All then get the error of the first of those.
    ///
    /// Each collective call starts by asking whether a rank has failed, and a rank that has answers from here.
    /// So no rank is left waiting, and no call needs a way to fail of its own.
    pub fn together<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.is_alone() { work() } else { self.guarded(work) }
    }

    /// The same, and a panic is an error even for a process that is alone.
    pub fn guarded<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.meet();
        let outcome = match catch_unwind(AssertUnwindSafe(work)).map_err(|cause| cause.downcast::<Failed>()) {
            Ok(outcome) => outcome,
            Err(Ok(failed)) => return Err(failed.0),
            Err(Err(_)) => Err(Error::numerical("an internal error")),
        };
        self.first_failure(outcome.as_ref().err(), Location::caller()).map_or(outcome, Err)
    }

    /// Waits for the others, and unwinds to [`Self::together`] if one of them has failed.
    #[track_caller]
    pub fn meet(self) {
        self.network();
    }

    #[track_caller]
    fn network(self) -> Option<&'static dyn Network> {
        self.first_failure(None, Location::caller()).map_or(self.0, |error| resume_unwind(Box::new(Failed(error))))
    }

    /// Ranks that have come from different places in the code would wait for ever, so that is checked too.
    fn first_failure(self, own: Option<&Error>, caller: &Location) -> Option<Error> {
        let place = f64::from(caller.line()) + 1e4 * f64::from(caller.column()) + 1e7 * caller.file().len() as f64;
        let (network, mut any) = (self.0?, [f64::from(u8::from(own.is_some())), place, -place]);
        network.reduce(&mut any, Reduction::Max);
        if any[0] == 0.0 && any[1] != -any[2] {
            network.abort(&Error::numerical(format!("an internal error: the ranks have parted ways before {caller}")));
        }
        let own = own.map(|error| (error.kind() == ErrorKind::Input, error.to_string()));
        let all = (any[0] > 0.0).then(|| network.gather(&encode(&own)))?;
        let (is_input, message) = all.iter().find_map(|bytes| decode::<Option<(bool, String)>>(bytes))?;
        Some(if is_input { Error::input(message) } else { Error::numerical(message) })
    }

    /// Combines the ranks' values entry by entry.
    #[track_caller]
    pub fn reduced<V: AsMut<[f64]>>(self, mut values: V, reduction: Reduction) -> V {
        self.network().into_iter().for_each(|network| network.reduce(values.as_mut(), reduction));
        values
    }

    #[track_caller]
    pub fn sums<V: AsMut<[f64]>>(self, values: V) -> V {
        self.reduced(values, Reduction::Sum)
    }

    #[track_caller]
    pub fn sum(self, value: f64) -> f64 {
        self.sums([value])[0]
    }

    /// Exact up to 2^53.
    #[track_caller]
    pub fn total(self, count: usize) -> usize {
        self.sum(count as f64) as usize
    }

    #[track_caller]
    pub fn max(self, value: f64) -> f64 {
        self.reduced([value], Reduction::Max)[0]
    }

    #[track_caller]
    pub fn any(self, flag: bool) -> bool {
        self.total(flag.into()) > 0
    }

    /// The least of the first values and the greatest of the second.
    #[track_caller]
    pub fn range(self, (min, max): (f64, f64)) -> (f64, f64) {
        let [min, max] = self.reduced([-min, max], Reduction::Max);
        (-min, max)
    }

    /// The sum of the counts of the ranks before this one.
    #[track_caller]
    pub fn offset(self, count: usize) -> usize {
        self.gather(count)[..self.rank()].iter().sum()
    }

    /// Each rank's value, on every rank.
    #[track_caller]
    pub fn gather<T: Serialize + DeserializeOwned>(self, own: T) -> Vec<T> {
        match self.network() {
            Some(network) => network.gather(&encode(&own)).iter().map(|bytes| decode(bytes)).collect(),
            None => vec![own],
        }
    }

    /// The ranks' lists, one after another, on every rank.
    #[track_caller]
    pub fn joined<T: Serialize + DeserializeOwned>(self, own: Vec<T>) -> Vec<T> {
        self.gather(own).into_iter().flatten().collect()
    }

    /// Each rank's value on the leading one, and nothing on the others.
    #[track_caller]
    pub fn collect<T: Serialize + DeserializeOwned>(self, own: T) -> Vec<T> {
        let mut outgoing: Vec<Option<T>> = (0..self.count()).map(|_| None).collect();
        outgoing[0] = Some(own);
        self.exchange(outgoing).into_iter().flatten().collect()
    }

    /// Sends a value to each rank, and returns what each has sent to this one.
    #[track_caller]
    pub fn exchange<T: Serialize + DeserializeOwned>(self, outgoing: Vec<T>) -> Vec<T> {
        let Some(network) = self.network() else { return outgoing };
        let outgoing: Vec<Vec<u8>> = outgoing.into_iter().map(|own| encode(&own)).collect();
        network.exchange(&outgoing).iter().map(|bytes| decode(bytes)).collect()
    }

    /// Prepares to solve with a matrix whose rows the ranks hold in their order.
    #[track_caller]
    pub fn invert(self, rows: &SparseRows, method: Method) -> Result<Box<dyn Inverse>> {
        self.network().expect("only a shared matrix is handed to PETSc").invert(rows, method)
    }

    /// Runs a Krylov method from zero, on a vector that the ranks hold in their order, until `iteration` says stop.
    /// If the method itself stops first, it returns the reason.
    #[track_caller]
    pub fn iterate(self, load: &[f64], x: &mut [f64], iteration: &mut dyn Iteration) -> Result<Option<String>> {
        self.network().expect("only a shared matrix is handed to PETSc").iterate(load, x, iteration)
    }

    /// Whether the user has passed options to PETSc, which may have changed its method.
    pub fn has_options(self) -> bool {
        self.0.is_some_and(Network::has_options)
    }
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("lists know their lengths")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).expect("all ranks make the same collective calls")
}
