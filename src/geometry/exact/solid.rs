//! The stages that turn a body into closed, outward-facing shells.

use super::chart::Chart;
use super::face::{self, Outline, Side, Trimmed};
use super::{Body, BoundedFace, Edge, LARGEST_GAP, NEGLIGIBLE_GAP, Path, Span, Surface, Use};
use crate::geometry::groups::Groups;
use crate::geometry::{Brep, Curve, Face, Point, flux, nesting, place, short, weld};
use crate::{Error, Result};
use rayon::prelude::*;
use smallvec::SmallVec;

/// Where along an edge its distance from a face is measured. Uneven, so as to miss the knots.
const PROBES: [f64; 9] = [0.47, 0.29, 0.11, 0.03, 0.0, 0.62, 0.81, 0.96, 1.0];

/// For each edge, the faces that use it and how.
type Users = [SmallVec<[(usize, Use); 2]>];

/// An edge as all its faces see it.
#[derive(Default)]
struct Fitted {
    curves: Vec<Curve>,
    gap: f64,
}

impl Body {
    /// The watertight faces in the body's order, with solids numbered from 0.
    pub fn into_brep(mut self) -> Result<Brep> {
        let size = self.size();
        let bounded: Vec<bool> = self.faces.iter().map(|face| !face.uses.is_empty()).collect();
        self.sew(size)?;
        let had_seam: Vec<bool> = self.faces.iter_mut().map(|face| drop_seams(face, &self.edges)).collect();
        let users = self.users();
        let chart = |(face, &had_seam): (&BoundedFace, &bool)| {
            let spans: Vec<&Span> = face.uses.iter().map(|used| &self.edges[used.edge].span).collect();
            Chart::new(&face.surface, &spans, had_seam)
        };
        let charts: Vec<Chart> = self.faces.par_iter().zip(&had_seam).with_min_len(4).map(chart).collect();
        let fitted =
            (0..users.len()).into_par_iter().with_min_len(16).map(|edge| self.fit(edge, &users, &charts, size));
        let edges: Vec<Fitted> = fitted.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;

        let outline = |face: &BoundedFace| {
            let side = |&Use { edge, forward, ring }: &Use| Side {
                curves: &edges[edge].curves,
                gap: edges[edge].gap,
                forward,
                ring,
            };
            let clashes = |used: &Use| matches!(users[used.edge][..], [a, b] if a.1.forward == b.1.forward);
            Outline {
                sides: face.uses.iter().map(side).collect(),
                suspect: face.uses.iter().any(clashes),
                witness: face.witness,
                size,
            }
        };
        // On a closed surface, the other side of the same loops is all the rest of it.
        let trim = |number: usize, other_side: bool| {
            let face = &self.faces[number];
            face::trim(&charts[number], &outline(face), face.reversed != other_side)
                .map_err(|error| error.at(face.source))
        };
        let trimmed = self.faces.par_iter().enumerate().with_min_len(2).map(|(number, face)| {
            if bounded[number]
                && face.uses.is_empty()
                && (!had_seam[number] || matches!(face.surface, Surface::Plane { .. }))
            {
                // Sewing has closed it up.
                return Ok(Trimmed::default());
            }
            let trimmed = trim(number, false)?;
            let too_large = face.doubtful && face.witness.is_none() && matches!(trimmed.share, Some(0.5..0.999));
            if trimmed.misses_witness || too_large { trim(number, true) } else { Ok(trimmed) }
        });
        let mut trimmed: Vec<Trimmed> = trimmed.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;

        let (shells, flipped) = self.shells(&users, &trimmed)?;
        // With a witness to say which side is meant, the direction of the loops does not matter.
        let guessed = |k: usize| trimmed[k].share.and(self.faces[k].witness).is_none();
        let repaired: Vec<usize> =
            (0..trimmed.len()).filter(|&k| (flipped[k] || !trimmed[k].turned.is_empty()) && guessed(k)).collect();
        for &number in repaired.iter().filter(|_| !self.unoriented) {
            if flipped[number] && trimmed[number].share.is_some_and(|share| share > 0.7) {
                trimmed[number] = trim(number, true)?;
            }
        }
        let mut brep = Brep { dimension: 3, ..Brep::default() };
        for ((Trimmed { mut face, .. }, bounded), flipped) in trimmed.into_iter().zip(&self.faces).zip(flipped) {
            if flipped {
                face.flip();
            }
            brep.faces.push(Face { name: bounded.name.clone(), kind: bounded.kind, ..face });
        }
        if let (Some(&first), false) = (repaired.first(), self.unoriented) {
            let (source, count) = (self.faces[first].source, repaired.len());
            brep.warnings.push(format!("{source}: repaired the orientation of this face ({count} in all)"));
        }
        self.face_outward(&shells, &mut brep)?;
        let widths = brep.faces.iter().flat_map(|face| &face.skirts).map(|skirt| skirt.width);
        brep.gap = widths.chain(edges.iter().map(|edge| edge.gap)).fold(0.0, f64::max);
        if size > 0.0 && brep.gap > weld::NOTABLE_GAP * size {
            let (gap, first) = (short(brep.gap), edges.iter().enumerate().max_by(|a, b| a.1.gap.total_cmp(&b.1.gap)));
            let source = first.map(|(edge, _)| self.edges[edge].source).unwrap_or_default();
            brep.warnings.push(format!(
                "{source}: closed a gap of {gap} along this edge; results are no more accurate than that"
            ));
        }
        Ok(brep)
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
        let mut groups = Groups::new(trimmed.len());
        for (edge, users) in users.iter().enumerate() {
            if let [a, b] = &users[..]
                && !groups.join(a.0, b.0, forward(a) == forward(b))
            {
                return Err(one_sided(edge));
            }
        }
        let flipped = groups.minorities();
        for (edge, users) in users.iter().enumerate().filter(|(_, users)| users.len() > 2) {
            if 2 * users.iter().filter(|user| forward(user) != flipped[user.0]).count() != users.len() {
                return Err(one_sided(edge));
            }
            users.iter().for_each(|user| _ = groups.join(users[0].0, user.0, false));
        }
        Ok((groups.members(), flipped))
    }

    /// Turns shells that are inside out, and numbers the solids.
    fn face_outward(&self, shells: &[Vec<usize>], brep: &mut Brep) -> Result<()> {
        let faces_of = |shell: &[usize]| shell.iter().map(|&face| &brep.faces[face]).collect::<Vec<&Face>>();
        let volumes: Vec<f64> = shells.iter().map(|shell| flux::rough_volume(&faces_of(shell))).collect();
        if !volumes.iter().any(|volume| volume.abs() > 0.0) || !volumes.iter().all(|volume| volume.is_finite()) {
            return Err(Error::input("the shell of this face encloses no volume").at(self.faces[0].source));
        }
        let is_void = |shell: &Vec<usize>| self.faces[shell[0]].in_void;
        let roles = if shells.iter().filter(|shell| !is_void(shell)).count() == 1 {
            shells.iter().map(|shell| nesting::Role { cavity: is_void(shell), solid: 0, overlaps: false }).collect()
        } else {
            let meshes: Vec<Vec<[Point; 3]>> = shells.iter().map(|shell| flux::rough_mesh(&faces_of(shell))).collect();
            nesting::roles(&meshes, &volumes)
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
