//! What becomes of each piece of a shell, and the faces and interfaces that the pieces add up to.

use super::scene::Owner;
use super::shell::{Form, Shell};
use crate::geometry::{Face, Interface, Skirt};
use smallvec::SmallVec;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FaceId {
    pub shell: usize,
    /// Its place in [`Shell::faces`].
    pub face: usize,
}

/// A body, and the face that bounds it at some place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Side {
    pub body: usize,
    pub source: FaceId,
}

/// The bodies behind a piece and ahead of it, if they differ and the piece bounds at least one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fate([Option<Side>; 2]);

impl Fate {
    /// Whether two pieces lie between the same bodies.
    pub fn is_like(&self, other: &Self) -> bool {
        let bodies = |fate: &Self| fate.0.map(|side| side.map(|side| (side.body, side.source.shell)));
        bodies(self) == bodies(other)
    }
}

/// The shells that hold the places just behind a cell and just ahead of it, in ascending order.
#[derive(Default)]
pub(super) struct Surroundings {
    pub behind: SmallVec<[usize; 4]>,
    ahead: SmallVec<[usize; 4]>,
    /// The faces that coincide there, and whether each faces the same way.
    surfaces: SmallVec<[(FaceId, bool); 2]>,
    /// The largest distance between them.
    pub mismatch: f64,
}

impl Surroundings {
    pub fn add_surface(&mut self, face: FaceId, faces_ahead: bool) {
        toggle(if faces_ahead { &mut self.behind } else { &mut self.ahead }, face.shell);
        self.surfaces.push((face, faces_ahead));
    }

    pub fn meets_another(&self) -> bool {
        self.behind.len() + self.ahead.len() > 1
    }

    pub fn add_interior(&mut self, shell: usize) {
        toggle(&mut self.behind, shell);
        toggle(&mut self.ahead, shell);
    }

    /// Of the cell on one of the shells. Coinciding cells all choose the same face to bound a body: one without which
    /// the body would not end there, and if possible one that faces out of it.
    pub fn fate(&self, shell: usize, owner: Owner) -> Fate {
        let holders = [&self.behind, &self.ahead];
        let bodies = holders.map(|shells| owner(shells));
        let side = |k: usize| {
            let body = bodies[k].filter(|_| bodies[0] != bodies[1])?;
            let rank = |&&(face, faces_ahead): &&(FaceId, bool)| {
                let mut changed = holders[k].clone();
                toggle(&mut changed, face.shell);
                (owner(&changed) == Some(body), faces_ahead != (k == 0), face.shell)
            };
            Some(Side { body, source: self.surfaces.iter().min_by_key(rank)?.0 })
        };
        let sides = [0, 1].map(side);
        if sides.iter().flatten().any(|side| side.source.shell == shell) { Fate(sides) } else { Fate::default() }
    }
}

fn toggle(shells: &mut SmallVec<[usize; 4]>, shell: usize) {
    match shells.binary_search(&shell) {
        Ok(place) => drop(shells.remove(place)),
        Err(place) => shells.insert(place, shell),
    }
}

pub(super) struct Piece<'a> {
    pub face: usize,
    pub fate: Fate,
    pub form: Form<'a>,
}

/// A divided shell.
#[derive(Default)]
pub(super) struct Sorted<'a> {
    pub pieces: Vec<Piece<'a>>,
    /// Each with its face.
    pub skirts: Vec<(usize, Fate, Cow<'a, Skirt>)>,
    /// The shells that share some volume with it.
    pub overlaps: BTreeSet<usize>,
    /// Those that hold what lies behind each of its pieces, itself among them. `None` before the first piece.
    pub holders: Option<SmallVec<[usize; 4]>>,
    /// The largest distance that was overlooked.
    pub mismatch: f64,
    /// Whether faces of its own lie back to back where it meets another shell: a flap, or a slit of no width.
    pub is_folded: bool,
}

impl Sorted<'_> {
    /// Notes the shells that hold what lies behind a piece.
    pub fn lies_in(&mut self, shells: &[usize]) {
        self.holders.get_or_insert_with(|| shells.into()).retain(|shell| shells.contains(shell));
    }

    pub fn merged(mut self, other: Self) -> Self {
        other.holders.iter().for_each(|shells| self.lies_in(shells));
        self.pieces.extend(other.pieces);
        self.overlaps.extend(other.overlaps);
        Self { mismatch: self.mismatch.max(other.mismatch), is_folded: self.is_folded || other.is_folded, ..self }
    }
}

/// The boundaries of the bodies.
#[derive(Default)]
pub(super) struct Surfaces {
    /// By their source and their body.
    pub exposed: BTreeMap<(FaceId, usize), Face>,
    pub contacts: Contacts,
}

/// Both sides of each interface, with the lower body first.
#[derive(Default)]
pub(super) struct Contacts(BTreeMap<([usize; 2], [FaceId; 2]), [Face; 2]>);

impl Contacts {
    /// The first of two sides, given the face that it comes from.
    pub fn side(&mut self, mut sides: [Side; 2], source: &Face) -> &mut Face {
        let own = usize::from(sides[1].body < sides[0].body);
        sides.rotate_left(own);
        let faces = self.0.entry((sides.map(|side| side.body), sides.map(|side| side.source))).or_default();
        if faces[own].kind.is_empty() {
            faces[own] = source.blank(sides[own].body);
        }
        &mut faces[own]
    }

    /// Each side, with the two bodies and its source.
    pub fn sides(&self) -> impl Iterator<Item = ([usize; 2], FaceId, &Face)> {
        let sides =
            self.0.iter().flat_map(|(&(bodies, sources), sides)| [0, 1].map(|k| (bodies, sources[k], &sides[k])));
        sides.filter(|(_, _, side)| !(side.is_empty() && side.skirts.is_empty()))
    }

    /// The interfaces, and the sides to which nothing of the other body answers.
    ///
    /// Along an edge, two slivers may each be taken for lying on another face. They join a neighbouring interface.
    pub fn finish(self) -> (Vec<Interface>, Vec<(FaceId, Face)>) {
        let (mut interfaces, mut unanswered) = (Vec::new(), Vec::new());
        let mut entries = self.0.into_iter().peekable();
        while let Some(&((bodies, _), _)) = entries.peek() {
            let of_bodies = std::iter::from_fn(|| entries.next_if(|entry| entry.0.0 == bodies));
            let (mut whole, lone): (Vec<_>, Vec<_>) =
                of_bodies.partition(|(_, sides)| !sides.iter().any(Face::is_empty));
            let lone = lone.into_iter().flat_map(|((_, sources), sides)| (0..2).zip(sources.into_iter().zip(sides)));
            for (k, (source, side)) in lone.filter(|(_, (_, side))| !(side.is_empty() && side.skirts.is_empty())) {
                match whole.iter().position(|entry| entry.0.1[k] == source).or(whole.len().checked_sub(1)) {
                    Some(neighbour) => whole[neighbour].1[k].absorb(side),
                    None => unanswered.push((source, side)),
                }
            }
            interfaces.extend(whole.into_iter().map(|(_, sides)| Interface { sides, width: 0.0 }));
        }
        (interfaces, unanswered)
    }
}

impl Surfaces {
    pub fn gather(shells: &[Shell], sorted: &[Sorted]) -> Self {
        let mut surfaces = Self::default();
        for (number, (shell, sorted)) in shells.iter().zip(sorted).enumerate() {
            let mut parts = BTreeMap::<(usize, Fate), Face>::new();
            for piece in sorted.pieces.iter().filter(|piece| piece.fate != Fate::default()) {
                piece.form.borrowed().add_to(parts.entry((piece.face, piece.fate)).or_default());
            }
            for &(face, fate, ref skirt) in &sorted.skirts {
                parts.entry((face, fate)).or_default().skirts.push(skirt.clone().into_owned());
            }
            for ((face, Fate([behind, ahead])), mut part) in parts {
                let is_own = |side: &Side| side.source.shell == number;
                let (as_it_is, flipped) = (behind.filter(is_own), ahead.filter(is_own));
                if let Some(side) = as_it_is {
                    let copy = if flipped.is_some() { part.clone() } else { std::mem::take(&mut part) };
                    surfaces.face(side, ahead, shell.faces[face]).absorb(copy);
                }
                if let Some(side) = flipped {
                    part.flip();
                    surfaces.face(side, behind, shell.faces[face]).absorb(part);
                }
            }
        }
        surfaces
    }

    fn face(&mut self, side: Side, across: Option<Side>, source: &Face) -> &mut Face {
        match across {
            Some(across) => self.contacts.side([side, across], source),
            None => self.exposed.entry((side.source, side.body)).or_insert_with(|| source.blank(side.body)),
        }
    }
}
