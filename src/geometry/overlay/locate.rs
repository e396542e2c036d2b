//! Which body holds a point.

use super::shell::Shell;
use crate::geometry::{Brep, Point};

impl Brep {
    /// The body that holds a point, or else the nearest one within `slack`.
    pub fn body_at(&self, point: &Point, slack: f64) -> Option<usize> {
        let boundaries = self.boundaries().into_iter().enumerate();
        let near = boundaries.filter(|(_, faces)| {
            faces
                .iter()
                .map(|face| face.hull())
                .reduce(|a, b| a.union(b))
                .is_some_and(|all| all.distance(point) <= slack)
        });
        let shells: Vec<(usize, Shell)> = near.map(|(body, faces)| (body, Shell::new(faces))).collect();
        let nearest = || {
            let distances = shells.iter().filter_map(|(body, shell)| Some((*body, shell.nearest(point, slack)?.1)));
            distances.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(body, _)| body)
        };
        shells.iter().find(|(_, shell)| shell.holds(point)).map(|(body, _)| *body).or_else(nearest)
    }
}
