//! Checks the solids of a file against what their topology implies: a closed boundary that winds once around them.

use super::{Bounds, Brep, Face, Point, measure, overlay, place, short};
use rayon::prelude::*;

/// The borders of a solid's faces cancel to this share of its size.
const CLOSED: f64 = 1e-4;

/// What is wrong with a solid.
pub(super) struct Flaw {
    /// Among all faces of the model.
    pub face: usize,
    pub kind: Kind,
}

pub(super) enum Kind {
    /// Its measures are not finite.
    Unbounded,
    /// The borders of its faces fail to cancel by this length.
    Open(f64),
    /// The winding number is neither 0 nor 1 beside this point of the face.
    Tangled(Point),
}

impl std::fmt::Display for Kind {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Unbounded => write!(f, "the solid has no finite measures"),
            Self::Open(miss) => write!(
                f,
                "the faces of the solid do not close up, by about {}, so its volume is in doubt",
                short(*miss)
            ),
            Self::Tangled(at) => write!(
                f,
                "the solid passes through itself near {}, so material there counts twice or negatively",
                place(at, 3)
            ),
        }
    }
}

pub(super) fn first_flaw(brep: &Brep) -> Option<Flaw> {
    brep.faces_of_bodies().par_iter().find_map_first(|numbers| of_solid(brep, numbers))
}

fn of_solid(brep: &Brep, numbers: &[usize]) -> Option<Flaw> {
    let faces: Vec<&Face> = numbers.iter().map(|&number| &brep.faces[number]).collect();
    // The triangles of a mesh share their corners, so it is closed.
    if faces.iter().any(|face| !face.sheets.is_empty()) {
        let bounds = Bounds::around(faces.iter().map(|face| face.hull()));
        let size = bounds.size().norm();
        let miss = measure::imbalance(faces.iter().copied(), &bounds.center(), size);
        if miss > CLOSED * size || !size.is_finite() {
            let kind = if (size + miss).is_finite() { Kind::Open(miss) } else { Kind::Unbounded };
            return Some(Flaw { face: numbers[0], kind });
        }
    }
    overlay::tangle(faces).map(|(k, at)| Flaw { face: numbers[k], kind: Kind::Tangled(at) })
}
