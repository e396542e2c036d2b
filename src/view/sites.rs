//! Finds a mesh's points by the hashes of their sites.
//!
//! Looking one up is mostly a wait for memory. A flat table can be asked for many at once, which a `HashMap` cannot.

/// Points with one hash, as on the sides of a slit, beyond so many are not looked at.
const MOST_ALIKE: usize = 256;
const FREE: u32 = u32::MAX;

/// An open table with linear probing, at most half full.
pub(super) struct Sites {
    /// Each a hash and a point.
    slots: Vec<(u32, u32)>,
    count: usize,
}

impl Default for Sites {
    fn default() -> Self {
        Self { slots: vec![(0, FREE); 256], count: 0 }
    }
}

impl Sites {
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// The point that a search would meet first, if any. It takes no branch, so the waits of many calls overlap.
    pub fn guess(&self, hash: u32) -> u32 {
        let (known, point) = self.slots[self.home(hash)];
        std::hint::select_unpredictable(known == hash, point, FREE)
    }

    /// The first point with this hash that `fits`. If there is none, it adds the `new` one.
    pub fn find_or_add(&mut self, hash: u32, new: u32, fits: impl Fn(u32) -> bool) -> Option<u32> {
        let (mut slot, mut alike) = (self.home(hash), 0);
        while self.slots[slot].1 != FREE {
            let (known, point) = self.slots[slot];
            alike += usize::from(known == hash);
            if alike > MOST_ALIKE {
                return None;
            } else if known == hash && fits(point) {
                return Some(point);
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        (self.slots[slot], self.count) = ((hash, new), self.count + 1);
        if 2 * self.count > self.slots.len() {
            self.grow();
        }
        None
    }

    fn grow(&mut self) {
        let larger = Self { slots: vec![(0, FREE); 2 * self.slots.len()], count: 0 };
        for (hash, point) in std::mem::replace(self, larger).slots.into_iter().filter(|slot| slot.1 != FREE) {
            self.find_or_add(hash, point, |_| false);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_that_share_a_hash_are_told_apart_as_the_table_grows() {
        let (mut sites, hash) = (Sites::default(), |point: u32| u32::MAX - (point / 3).wrapping_mul(0x9e37_79b9));
        assert!((0..3000).all(|k| sites.find_or_add(hash(k), k, |known| known == k).is_none()));
        assert!((0..3000).all(|k| sites.find_or_add(hash(k), 3000, |known| known == k) == Some(k)));
    }
}
