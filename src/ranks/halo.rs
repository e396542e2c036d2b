//! Entries of a vector that one rank owns, and that others hold copies of.

use super::Ranks;
use serde::{Serialize, de::DeserializeOwned};

/// For each rank that has any: the places of some entries.
type Lists = Vec<(usize, Vec<u32>)>;

#[derive(Default)]
pub(crate) struct Halo {
    ranks: Ranks,
    /// This rank's entries that others copy.
    originals: Lists,
    copies: Lists,
}

impl Halo {
    /// `wanted` holds the place of each copy, its owner, and a name by which the owner can `find` it.
    /// It also returns the places of those that were not found, which take no part.
    pub fn new<Name: Serialize + DeserializeOwned>(
        ranks: Ranks,
        wanted: impl Iterator<Item = (usize, usize, Name)>,
        find: impl Fn(&Name) -> Option<usize>,
    ) -> (Self, Vec<usize>) {
        let (mut places, mut names): (Vec<Vec<u32>>, Vec<Vec<Name>>) =
            (0..ranks.count()).map(|_| (Vec::new(), Vec::new())).unzip();
        for (place, owner, name) in wanted {
            places[owner].push(place as u32);
            names[owner].push(name);
        }
        let found: Vec<Vec<Option<usize>>> =
            ranks.exchange(names).iter().map(|names| names.iter().map(&find).collect()).collect();
        let answers = ranks.exchange(found.iter().map(|own| own.iter().map(Option::is_some).collect()).collect());
        let mut missing = Vec::new();
        for (places, answers) in places.iter_mut().zip::<Vec<Vec<bool>>>(answers) {
            let mut answers = answers.into_iter();
            missing.extend(places.extract_if(.., |_| answers.next() == Some(false)).map(|place| place as usize));
        }
        let originals = found.into_iter().map(|own| own.into_iter().flatten().map(|place| place as u32).collect());
        let listed = |all: Vec<Vec<u32>>| all.into_iter().enumerate().filter(|(_, own)| !own.is_empty()).collect();
        (Self { ranks, originals: listed(originals.collect()), copies: listed(places) }, missing)
    }

    /// Gives each copy its original's value.
    pub fn update(&self, values: &mut [f64]) {
        let incoming = self.send(values, &self.originals, &self.copies);
        pairs(&self.copies, incoming).for_each(|(place, value)| values[place] = value);
    }

    /// The same from one vector to another.
    pub fn fetch(&self, originals: &[f64], copies: &mut [f64]) {
        let incoming = self.send(originals, &self.originals, &self.copies);
        pairs(&self.copies, incoming).for_each(|(place, value)| copies[place] = value);
    }

    /// The transpose: adds each copy to its original.
    pub fn accumulate(&self, values: &mut [f64]) {
        let incoming = self.send(values, &self.copies, &self.originals);
        pairs(&self.originals, incoming).for_each(|(place, value)| values[place] += value);
    }

    fn send(&self, values: &[f64], from: &Lists, to: &Lists) -> Vec<(usize, Vec<f64>)> {
        let picked = |(rank, places): &(usize, Vec<u32>)| (*rank, places.iter().map(|&k| values[k as usize]).collect());
        let outgoing: Vec<_> = from.iter().map(picked).collect();
        let mut incoming: Vec<_> = to.iter().map(|(rank, places)| (*rank, vec![0.0; places.len()])).collect();
        self.ranks.network().into_iter().for_each(|network| network.swap(&outgoing, &mut incoming));
        incoming
    }
}

fn pairs(lists: &Lists, values: Vec<(usize, Vec<f64>)>) -> impl Iterator<Item = (usize, f64)> {
    lists.iter().zip(values).flat_map(|((_, places), (_, values))| places.iter().map(|&k| k as usize).zip(values))
}
