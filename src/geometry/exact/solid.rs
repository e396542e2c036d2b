//! The stages that turn a body into closed, outward-facing shells.

use super::chart::Chart;
use super::face::{self, Outline, Side, Trimmed};
use super::{Body, BoundedFace, Edge, LARGEST_GAP, NEGLIGIBLE_GAP, Path, Span, Surface, Use, rough};
use crate::geometry::orientation::Orientation;
use crate::geometry::{Brep, Curve, Face, nesting, place, short, soundness, weld};
use crate::{Error, Result};
use rayon::prelude::*;
use smallvec::SmallVec;

/// Where along an edge its distance from a face is measured. Uneven, so as to miss the knots.
const PROBES: [f64; 9] = [0.47, 0.29, 0.11, 0.03, 0.0, 0.62, 0.81, 0.96, 1.0];

/// The most faces of an unsound body that are each tried on their other side.
const MAX_ATTEMPTS: usize = 4;

/// For each edge, the faces that use it and how.
type Users = [SmallVec<[(usize, Use); 2]>];

/// An edge as all its faces see it.
#[derive(Default)]
struct Fitted {
    curves: Vec<Curve>,
    gap: f64,
}

/// What the faces of a sewn body are made from.
struct Trimmer<'a> {
    body: &'a Body,
    users: &'a Users,
    charts: &'a [Chart],
    edges: &'a [Fitted],
    size: f64,
}

impl Trimmer<'_> {
    fn outline(&self, face: &BoundedFace) -> Outline<'_> {
        let side = |&Use { edge, forward, ring }: &Use| Side {
            curves: &self.edges[edge].curves,
            gap: self.edges[edge].gap,
            forward,
            ring,
        };
        let clashes = |used: &Use| matches!(self.users[used.edge][..], [a, b] if a.1.forward == b.1.forward);
        let suspect = face.uses.iter().any(clashes);
        Outline { sides: face.uses.iter().map(side).collect(), suspect, witness: face.witness, size: self.size }
    }

    /// On a closed surface, the `other_side` of the same loops is all the rest of it.
    fn side(&self, number: usize, other_side: bool) -> Result<Trimmed> {
        let face = &self.body.faces[number];
        face::trim(&self.charts[number], &self.outline(face), face.reversed != other_side)
            .map_err(|error| error.at(face.source))
    }

    /// The side of a face's loops that is meant.
    fn face(&self, number: usize) -> Result<Trimmed> {
        let (face, stated) = (&self.body.faces[number], self.side(number, false)?);
        // A face that takes more than half of the poles is unlikely to be meant. If it takes half, its area decides.
        let unlikely = stated.share.is_some_and(|share| stated.polar + 0.01 * share > 0.505) && !face.uses.is_empty();
        if !(stated.misses_witness || (face.doubtful && face.witness.is_none() && unlikely)) {
            return Ok(stated);
        }
        let mut other = self.side(number, true)?;
        if self.outline(face).suspect {
            // The loops were at fault, and not the normal.
            other.face.flip();
            other.turned = face.uses.iter().map(|used| used.ring).filter(|ring| !other.turned.contains(ring)).collect();
        }
        Ok(other)
    }
}

/// The results in order, or the first error whatever the number of threads.
fn in_parallel<T: Send>(count: usize, batch: usize, work: impl Fn(usize) -> Result<T> + Send + Sync) -> Result<Vec<T>> {
    (0..count).into_par_iter().with_min_len(batch).map(work).collect::<Vec<_>>().into_iter().collect()
}

impl Body {
    /// The watertight faces in the body's order, with solids numbered from 0.
    pub fn into_brep(mut self) -> Result<Brep> {
        let bounded: Vec<bool> = self.faces.iter().map(|face| !face.uses.is_empty()).collect();
        self.sew()?;
        let size = self.size();
        let had_seam: Vec<bool> = self.faces.iter_mut().map(|face| drop_seams(face, &self.edges)).collect();
        let users = self.users();
        let charts = in_parallel(self.faces.len(), 4, |number| {
            let spans: Vec<&Span> = self.faces[number].uses.iter().map(|used| &self.edges[used.edge].span).collect();
            Ok(Chart::new(&self.faces[number].surface, &spans, had_seam[number]))
        })?;
        let edges = in_parallel(users.len(), 16, |edge| self.fit(edge, &users, &charts, size))?;
        let trimmer = Trimmer { body: &self, users: &users, charts: &charts, edges: &edges, size };
        let build = |others: &[usize]| {
            let trimmed = in_parallel(self.faces.len(), 1, |number| {
                let face = &self.faces[number];
                let may_be_whole =
                    !bounded[number] || (had_seam[number] && !matches!(face.surface, Surface::Plane { .. }));
                match face.uses.is_empty() && !may_be_whole {
                    // Sewing may have closed up a sliver.
                    true => Ok(Trimmed::default()),
                    false if others.contains(&number) => trimmer.side(number, true),
                    false => trimmer.face(number),
                }
            })?;
            let is_large = |&k: &usize| trimmed[k].share > Some(0.5) && !self.faces[k].uses.is_empty();
            let large: Vec<usize> = (0..trimmed.len()).filter(is_large).collect();
            Ok((self.oriented(&trimmer, trimmed)?, large))
        };
        let mut brep = self.sound(build)?;
        let widths = brep.faces.iter().flat_map(|face| &face.skirts).map(|skirt| skirt.width);
        brep.gap = widths.chain(edges.iter().map(|edge| edge.gap)).fold(0.0, f64::max);
        let widest = edges.iter().zip(&self.edges).max_by(|a, b| a.0.gap.total_cmp(&b.0.gap));
        if let Some((_, Edge { source, .. })) = widest.filter(|_| brep.gap > weld::NOTABLE_GAP * size) {
            let gap = short(brep.gap);
            brep.warnings.push(format!(
                "{source}: closed a gap of {gap} along this edge; results are no more accurate than that"
            ));
        }
        Ok(brep)
    }

    /// A model that passes its checks, or that names where it fails them.
    ///
    /// With the wrong sense, a face of a sphere or a torus is all the rest of it, and still fits its neighbours. So
    /// `build` also gives the faces that cover most of such a surface, and can take the other side of some.
    fn sound(&self, build: impl Fn(&[usize]) -> Result<(Brep, Vec<usize>)>) -> Result<Brep> {
        let (mut brep, large) = build(&[])?;
        let Some(flaw) = soundness::first_flaw(&brep) else { return Ok(brep) };
        let singles = large.chunks(1).take(if large.len() > 1 { MAX_ATTEMPTS } else { 0 });
        for others in std::iter::once(&large[..]).chain(singles).filter(|others| !others.is_empty()) {
            if let Ok((mut mended, _)) = build(others)
                && soundness::first_flaw(&mended).is_none()
            {
                let (source, count) = (self.faces[others[0]].source, others.len());
                let cause = "took the other side of this face's edges, or the solid would pass through itself";
                mended.warnings.push(format!("{source}: {cause} ({count} in all)"));
                return Ok(mended);
            }
        }
        let message = format!("{}: {}", self.faces[flaw.face].source, flaw.kind);
        if matches!(flaw.kind, soundness::Kind::Unbounded) {
            return Err(Error::input(message));
        }
        brep.warnings.push(message);
        Ok(brep)
    }

    /// The faces, all facing outward.
    fn oriented(&self, trimmer: &Trimmer, mut trimmed: Vec<Trimmed>) -> Result<Brep> {
        let (shells, flipped) = self.shells(trimmer.users, &trimmed)?;
        // With a witness to say which side is meant, the direction of the loops does not matter.
        let guessed = |k: usize| !self.unoriented && trimmed[k].share.and(self.faces[k].witness).is_none();
        let repaired: Vec<usize> =
            (0..trimmed.len()).filter(|&k| (flipped[k] || !trimmed[k].turned.is_empty()) && guessed(k)).collect();
        for &number in &repaired {
            if flipped[number] && trimmed[number].share.is_some_and(|share| share > 0.7) {
                trimmed[number] = trimmer.side(number, true)?;
            }
        }
        let mut brep = Brep { dimension: 3, warnings: self.warnings.clone(), ..Brep::default() };
        for ((Trimmed { mut face, .. }, bounded), flipped) in trimmed.into_iter().zip(&self.faces).zip(flipped) {
            if flipped {
                face.flip();
            }
            brep.faces.push(Face { name: bounded.name.clone(), kind: bounded.kind, ..face });
        }
        if let Some(&first) = repaired.first() {
            let (source, count) = (self.faces[first].source, repaired.len());
            brep.warnings.push(format!("{source}: repaired the orientation of this face ({count} in all)"));
        }
        self.face_outward(&shells, &mut brep)?;
        Ok(brep.with_bodies())
    }

    /// Measures an edge's distance from its faces, and fits it more closely than that.
    fn fit(&self, number: usize, users: &Users, charts: &[Chart], size: f64) -> Result<Fitted> {
        let edge = &self.edges[number];
        let pinned = edge.span.pinned(self.ends(edge));
        let mut gap: f64 = 0.0;
        for &(face, _) in &users[number] {
            let chart = &charts[face];
            let flat = matches!((&edge.span.path, &chart.surface), (Path::Line { .. }, Surface::Plane { .. }));
            let mut near = None;
            for &share in if flat { &[0.0, 1.0][..] } else { &PROBES } {
                let point = pinned(share);
                let expected = (10.0 * gap).max(1e-6 * chart.extent);
                let uv = near.map_or_else(|| chart.project(&point), |near| chart.project_near(&point, near, expected));
                let distance = (chart.at(uv) - point).norm();
                if distance.is_nan() || distance > LARGEST_GAP * size {
                    let (face, at, distance) = (self.faces[face].source.entity, place(&point, 3), short(distance));
                    let message = format!("the edge does not lie on its face #{face}: at {at} it is {distance} away");
                    return Err(Error::input(message).at(edge.source));
                }
                (gap, near) = (gap.max(distance), Some(uv));
            }
        }
        let tolerance = if gap > 0.1 * NEGLIGIBLE_GAP * size { 0.1 * gap } else { 0.0 };
        let used = !users[number].is_empty();
        Ok(Fitted { curves: if used { edge.span.fit(self.ends(edge), tolerance) } else { Vec::new() }, gap })
    }

    /// The connected shells, and the fewest faces to flip so that neighbours face the same side.
    fn shells(&self, users: &Users, trimmed: &[Trimmed]) -> Result<(Vec<Vec<usize>>, Vec<bool>)> {
        let forward = |&(face, used): &(usize, Use)| used.forward != trimmed[face].turned.contains(&used.ring);
        let one_sided = |edge: usize| {
            let message = "the faces at this edge cannot all be made to face outward: the shell is one-sided";
            Error::input(message).at(self.edges[edge].source)
        };
        let mut orientation = Orientation::new(trimmed.len());
        for (edge, users) in users.iter().enumerate() {
            if let [a, b] = &users[..]
                && !orientation.join(a.0, b.0, forward(a) == forward(b))
            {
                return Err(one_sided(edge));
            }
        }
        let (flipped, mut shells) = orientation.finish();
        for (edge, users) in users.iter().enumerate().filter(|(_, users)| users.len() > 2) {
            if 2 * users.iter().filter(|user| forward(user) != flipped[user.0]).count() != users.len() {
                return Err(one_sided(edge));
            }
            users.iter().for_each(|user| shells.join(users[0].0, user.0));
        }
        Ok((shells.members(), flipped))
    }

    /// Turns shells that are inside out, and numbers the solids.
    fn face_outward(&self, shells: &[Vec<usize>], brep: &mut Brep) -> Result<()> {
        let faces_of = |shell: &[usize]| shell.iter().map(|&face| &brep.faces[face]).collect::<Vec<&Face>>();
        let volumes: Vec<f64> = shells.iter().map(|shell| rough::volume(&faces_of(shell))).collect();
        if !volumes.iter().any(|volume| volume.abs() > 0.0) || !volumes.iter().all(|volume| volume.is_finite()) {
            return Err(Error::input("the shell of this face encloses no volume").at(self.faces[0].source));
        }
        let is_void = |shell: &Vec<usize>| self.faces[shell[0]].in_void;
        let roles = if shells.iter().filter(|shell| !is_void(shell)).count() == 1 {
            shells.iter().map(|shell| nesting::Role { cavity: is_void(shell), solid: 0 }).collect()
        } else {
            nesting::roles(&volumes, |k| {
                let mut whole = Face::default();
                shells[k].iter().for_each(|&face| whole.absorb(brep.faces[face].clone()));
                whole
            })
        };
        for ((shell, role), volume) in shells.iter().zip(roles).zip(volumes) {
            let inside_out = volume != 0.0 && (volume < 0.0) != role.cavity;
            for &face in shell {
                brep.faces[face].solid = role.solid;
                if inside_out {
                    brep.faces[face].flip();
                }
            }
            // Exporters disagree on the way in which the shell of a void is written.
            if inside_out && !self.unoriented && !is_void(shell) {
                let source = self.faces[shell[0]].source;
                brep.warnings.push(format!("{source}: the shell of this face was inside out and has been turned"));
            }
        }
        Ok(())
    }
}

/// Removes the edges along which a face meets itself, and says whether there were any.
/// Its region is closed along seams of our own.
fn drop_seams(face: &mut BoundedFace, all: &[Edge]) -> bool {
    let mut edges: Vec<usize> = face.uses.iter().map(|used| used.edge).collect();
    edges.sort_unstable();
    let seams: Vec<usize> =
        edges.chunk_by(|a, b| a == b).filter(|same| same.len() % 2 == 0).map(|same| same[0]).collect();
    face.uses.retain(|used| seams.binary_search(&used.edge).is_err());
    face.witness = seams.first().map(|&seam| all[seam].span.at(0.5)).or(face.witness);
    !seams.is_empty()
}
