//! Tells of an assembly that falls into pieces where it was probably meant to hold together.

use crate::geometry::overlay::NearMiss;
use crate::geometry::{Brep, place, short};
use crate::sets::Sets;
use crate::text::count;

/// The nearest two bodies of different pieces, and the gaps that would join the pieces.
pub(super) fn warning(brep: &Brep) -> Option<String> {
    let mut sets = Sets::new(brep.bodies.len());
    brep.interfaces.iter().for_each(|interface| sets.join(interface.sides[0].solid, interface.sides[1].solid));
    let (piece, all) = sets.labels();
    let pieces = all - brep.boundaries().iter().filter(|faces| faces.iter().all(|face| face.is_empty())).count();
    let mut misses = if pieces > 1 { brep.near_misses(|a, b| piece[a] != piece[b]) } else { Vec::new() };
    // Kruskal's algorithm: only the narrowest gap between two pieces is needed.
    misses.retain(|&NearMiss { bodies: [a, b], .. }| {
        let are_apart = sets.root(a) != sets.root(b);
        sets.join(a, b);
        are_apart
    });
    let (NearMiss { bodies, gap, at, .. }, widest) = (misses.first()?, misses.last()?.gap);
    let ([a, b], at, gap) = (bodies.map(|body| brep.body_label(body)), place(at, brep.dimension), short(*gap));
    let others = match misses.len() - 1 {
        0 => String::new(),
        more => {
            format!(
                "; one of {} would join {} (`plica check` lists the near misses)",
                short(widest),
                count(more, "more piece")
            )
        }
    };
    Some(format!(
        "the assembly falls into {pieces} pieces, and nothing flows between them: bodies {a} and {b} nearly touch at \
         {at}, and a [[contact]] between their materials with `gap = {gap}` would join them{others}"
    ))
}
