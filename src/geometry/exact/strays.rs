//! Separates the closed shells of a surface model from the sheets beside them.

use super::Body;
use crate::Result;
use crate::geometry::Brep;

impl Body {
    /// As [`Self::into_brep`], but faces that belong to no closed shell are left out with a warning.
    pub fn into_brep_without_strays(mut self) -> Result<Brep> {
        let mut sewn = self.clone();
        let Err(open) = sewn.sew() else { return sewn.into_brep() };
        let strays = sewn.strays();
        let count = strays.iter().filter(|&&stray| stray).count();
        // Otherwise the strays are the model itself, with a hole in it.
        let Some(first) = strays.iter().position(|&stray| stray).filter(|_| sewn.is_mostly_closed(&strays)) else {
            return Err(open);
        };
        let warning =
            format!("{}: left out this face, which bounds no solid ({count} in all)", self.faces[first].source);
        let mut strays = strays.into_iter();
        self.faces.retain(|_| strays.next() == Some(false));
        let mut brep = self.into_brep()?;
        brep.warnings.push(warning);
        Ok(brep)
    }

    /// Which faces go when those with an edge of their own are peeled off, again and again.
    fn strays(&self) -> Vec<bool> {
        let (users, mut strays) = (self.users(), vec![false; self.faces.len()]);
        let mut pending: Vec<usize> = (0..users.len()).collect();
        while let Some(edge) = pending.pop() {
            let mut left = users[edge].iter().map(|user| user.0).filter(|&face| !strays[face]);
            if let (Some(face), None) = (left.next(), left.next()) {
                strays[face] = true;
                pending.extend(self.faces[face].uses.iter().map(|used| used.edge));
            }
        }
        strays
    }

    /// Whether closed shells remain, and either outnumber the strays in faces, or those are mostly border.
    fn is_mostly_closed(&self, strays: &[bool]) -> bool {
        let kept = strays.iter().filter(|&&stray| !stray).count();
        let mut edges = self.users();
        edges.retain(|users| users.iter().any(|user| strays[user.0]));
        let free = edges.iter().filter(|users| users.len() == 1).count();
        kept > 0 && (2 * kept >= strays.len() || 2 * free >= edges.len())
    }
}
