//! Pictures of the geometry and the solution.

use super::Interior;
use crate::geometry::Point;
use crate::ranks::Ranks;

/// No rank is sent a picture of more triangles.
const MOST_COLLECTED: usize = 4_000_000;

/// A solid's boundary, or a planar domain, as plain triangles.
#[derive(Clone, Debug, Default)]
pub(crate) struct Picture {
    pub points: Vec<Point>,
    /// Counterclockwise seen from outside. They need not share points.
    pub triangles: Vec<[u32; 3]>,
    /// For each triangle its face, numbered from 1; 0 on a contact, and in a planar domain, whose curves are drawn from the B-rep.
    pub faces: Vec<u32>,
    /// The solution at each point.
    pub values: Option<Vec<f64>>,
    /// For each triangle its body, numbered from 1, if that is known.
    pub bodies: Vec<u32>,
    /// Further fields, by name.
    pub at_points: Vec<(&'static str, Vec<f64>)>,
    pub on_triangles: Vec<(&'static str, Vec<f64>)>,
    /// For a solid with a solution.
    pub interior: Option<Interior>,
}

impl Picture {
    /// Those of all ranks on the leading one, unless that is too much. The others get an empty one. Collective.
    pub fn collected(self, ranks: Ranks) -> Option<Self> {
        if ranks.count() == 1 {
            return Some(self);
        }
        if ranks.total(self.triangles.len()) > MOST_COLLECTED {
            return None;
        }
        let Self { points, triangles, faces, values, bodies, at_points, on_triangles, interior } = self;
        let [(at_names, at_points), (on_names, on_triangles)]: [(Vec<_>, Vec<_>); 2] =
            [at_points, on_triangles].map(|fields| fields.into_iter().unzip());
        let points: Vec<[f64; 3]> = points.into_iter().map(Into::into).collect();
        let all = ranks.collect((points, triangles, faces, values, bodies, at_points, on_triangles));
        let pictures = all.into_iter().map(|(points, triangles, faces, values, bodies, at_points, on_triangles)| {
            let named = |names: &[&'static str], fields: Vec<Vec<f64>>| names.iter().copied().zip(fields).collect();
            let (at_points, on_triangles) = (named(&at_names, at_points), named(&on_names, on_triangles));
            Self {
                points: points.into_iter().map(Point::from).collect(),
                triangles,
                faces,
                values,
                bodies,
                at_points,
                on_triangles,
                interior: None,
            }
        });
        Some(Self {
            interior: interior.map(|own| own.collected(ranks)),
            ..pictures.reduce(Self::joined).unwrap_or_default()
        })
    }

    /// With the triangles of another that has the same fields.
    pub fn joined(mut self, other: Self) -> Self {
        let first = self.points.len() as u32;
        self.points.extend(other.points);
        self.triangles.extend(other.triangles.iter().map(|triangle| triangle.map(|corner| first + corner)));
        self.faces.extend(other.faces);
        self.bodies.extend(other.bodies);
        self.values.iter_mut().zip(other.values).for_each(|(own, other)| own.extend(other));
        let fields =
            self.at_points.iter_mut().zip(other.at_points).chain(self.on_triangles.iter_mut().zip(other.on_triangles));
        fields.for_each(|(own, other)| own.1.extend(other.1));
        self
    }
}
