//! Threads that stand for ranks, so that what ranks do together is tested without MPI.

use super::network::Network;
use super::{Halo, Inverse, Iteration, Method, Ranks, Reduction, SparseRows, decode, encode};
use crate::{Error, ErrorKind, Result};
use std::sync::{Arc, Barrier, Mutex};

struct Thread {
    rank: usize,
    barrier: Arc<Barrier>,
    /// By sender and receiver.
    mail: Arc<Vec<Mutex<Vec<Vec<u8>>>>>,
}

/// What `work` returns on each of so many ranks. They have no solvers.
pub(crate) fn on_ranks<T: Send>(count: usize, work: impl Fn(Ranks) -> Result<T> + Sync) -> Vec<Result<T>> {
    let (barrier, mail) =
        (Arc::new(Barrier::new(count)), Arc::new((0..count).map(|_| Mutex::default()).collect::<Vec<_>>()));
    std::thread::scope(|scope| {
        let start = |rank: usize| {
            let ranks = Ranks(Some(Box::leak(Box::new(Thread { rank, barrier: barrier.clone(), mail: mail.clone() }))));
            let work = &work;
            scope.spawn(move || ranks.together(|| work(ranks)))
        };
        (0..count).map(start).collect::<Vec<_>>().into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn no_solvers<T>() -> Result<T> {
    Err(Error::numerical("threads have no solvers"))
}

impl Network for Thread {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.mail.len()
    }

    fn on_machine(&self) -> usize {
        self.count()
    }

    fn abort(&self, error: &Error) -> ! {
        eprintln!("{error}");
        std::process::abort()
    }

    fn reduce(&self, values: &mut [f64], reduction: Reduction) {
        let all: Vec<Vec<f64>> = self.gather(&encode(&values)).iter().map(|bytes| decode(bytes)).collect();
        for (k, value) in values.iter_mut().enumerate() {
            let all = all.iter().map(|own| own[k]);
            *value = match reduction {
                Reduction::Sum => all.sum(),
                Reduction::Max => all.fold(f64::NEG_INFINITY, f64::max),
            };
        }
    }

    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        self.exchange(&vec![own.to_vec(); self.count()])
    }

    fn exchange(&self, outgoing: &[Vec<u8>]) -> Vec<Vec<u8>> {
        *self.mail[self.rank].lock().unwrap() = outgoing.to_vec();
        self.barrier.wait();
        let incoming = self.mail.iter().map(|sent| sent.lock().unwrap()[self.rank].clone()).collect();
        self.barrier.wait();
        incoming
    }

    fn swap(&self, outgoing: &[(usize, Vec<f64>)], incoming: &mut [(usize, Vec<f64>)]) {
        let mut sent = vec![Vec::new(); self.count()];
        outgoing.iter().for_each(|(rank, values)| sent[*rank] = encode(values));
        let received = self.exchange(&sent);
        incoming.iter_mut().for_each(|(rank, values)| *values = decode(&received[*rank]));
    }

    fn start_solvers(&self, _: &str) -> Result<()> {
        no_solvers()
    }

    fn has_options(&self) -> bool {
        false
    }

    fn unused_options(&self) -> Vec<String> {
        Vec::new()
    }

    fn invert(&self, _: &SparseRows, _: Method) -> Result<Box<dyn Inverse>> {
        no_solvers()
    }

    fn iterate(&self, _: &[f64], _: &mut [f64], _: &mut dyn Iteration) -> Result<Option<String>> {
        no_solvers()
    }
}

#[test]
fn a_failure_on_one_rank_reaches_all_and_they_can_go_on() {
    let outcomes = on_ranks(4, |ranks| {
        let failed = ranks.together(|| match ranks.rank() {
            2 => Err(Error::input("here")),
            _ => Ok(ranks.sum(1.0) + ranks.sum(1.0)),
        });
        let error = failed.unwrap_err();
        Ok((error.kind(), error.to_string(), ranks.total(ranks.rank())))
    });
    for outcome in outcomes {
        assert_eq!(outcome.unwrap(), (ErrorKind::Input, "here".into(), 6));
    }
}

#[test]
fn a_failure_before_an_inner_scope_is_not_caught_by_it() {
    let outcomes = on_ranks(3, |ranks| {
        if ranks.rank() == 1 {
            return Err(Error::numerical("early"));
        }
        Ok(ranks.together(|| Ok(ranks.sum(1.0))).unwrap_or(0.0))
    });
    assert!(outcomes.into_iter().all(|outcome| outcome.unwrap_err().to_string() == "early"));
}

#[test]
fn a_halo_copies_and_adds_around_a_ring() {
    let outcomes = on_ranks(3, |ranks| {
        let next = (ranks.rank() + 1) % 3;
        let wanted = [(1, next, true), (2, next, false)].into_iter();
        let (halo, missing) = Halo::new(ranks, wanted, |&is_known| is_known.then_some(0));
        let mut values = [ranks.rank() as f64 + 1.0, 0.0, 7.0];
        halo.update(&mut values);
        halo.accumulate(&mut values);
        Ok((values, missing))
    });
    let expected = [[2.0, 2.0, 7.0], [4.0, 3.0, 7.0], [6.0, 1.0, 7.0]].map(|values| (values, vec![2]));
    assert!(outcomes.into_iter().map(Result::unwrap).eq(expected));
}
