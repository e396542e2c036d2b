//! The `[[material]]` entries that `plica init` writes: one for each kind of part.

use super::init::quoted;
use crate::config::MAX_ENTRIES;
use crate::geometry::Brep;
use crate::geometry::measure::BodyMeasures;
use crate::text::{digits, printable};
use indexmap::{IndexMap, IndexSet};

/// Bodies are taken for copies if their volumes and their areas agree this well.
const ALIKE: f64 = 1e-4;

const HEADING: &str = "
# A body takes the first entry that selects it, and keys left out come from [problem].
# Bodies that touch are in perfect contact. `plica check` shows their numbers.
";

/// Nothing for a single body.
pub(super) fn materials(brep: &Brep) -> String {
    let measures = if brep.bodies.len() > 1 { brep.body_measures() } else { Vec::new() };
    let present: Vec<usize> = (0..measures.len()).filter(|&body| measures[body].volume > 0.0).collect();
    if present.len() < 2 {
        return String::new();
    }
    let name = |body: usize| brep.bodies[body].name.as_deref();
    let mut by_name = IndexMap::<Option<String>, Vec<usize>>::new();
    present.into_iter().for_each(|body| by_name.entry(name(body).map(str::to_lowercase)).or_default().push(body));
    // Where names do not tell the bodies apart, their sizes do.
    let names_differ = by_name.len() > 1;
    let mut kinds: Vec<(Vec<usize>, bool)> = Vec::new();
    for (name, bodies) in by_name {
        let groups = if name.is_some() && names_differ { vec![bodies] } else { copies(bodies, &measures) };
        let is_selected_by_name = groups.len() == 1 && name.is_some_and(|name| !name.contains('*'));
        kinds.extend(groups.into_iter().map(|bodies| (bodies, is_selected_by_name)));
    }

    let (mut text, mut labels) = (HEADING.to_string(), IndexSet::new());
    for (bodies, is_selected_by_name) in kinds.iter().take(MAX_ENTRIES) {
        let (first, count) = (bodies[0], bodies.len());
        let mut label = name(first).filter(|_| *is_selected_by_name).map_or(format!("body {}", first + 1), printable);
        while !labels.insert(label.clone()) {
            label.push('\'');
        }
        let on = match name(first).filter(|_| *is_selected_by_name) {
            Some(name) => quoted(name),
            None => bodies.iter().map(|body| (body + 1).to_string()).collect::<Vec<_>>().join(", "),
        };
        let volume = digits(bodies.iter().map(|&body| measures[body].volume).sum(), 4);
        let (label, noun) = (quoted(&label), if count == 1 { "body" } else { "bodies" });
        text += &format!(
            "[[material]]  # {count} {noun}, with a volume of {volume}.\nname = {label}\non = [{on}]\nconductivity = 1\n\n"
        );
    }
    let [first, second] = [0, labels.len() - 1].map(|k| quoted(&labels[k]));
    text + &format!(
        "# [[contact]]\n# between = [{first}, {second}]\n# resistance = 0.1  # The jump of u over the flux.\n\
         # gap = 0.01  # Also joins faces that are at most this far apart.\n"
    )
}

/// Groups of bodies that have the same measures, in the order of their first bodies.
fn copies(mut bodies: Vec<usize>, measures: &[BodyMeasures]) -> Vec<Vec<usize>> {
    let mut groups = Vec::new();
    bodies.sort_by(|&a, &b| measures[a].volume.total_cmp(&measures[b].volume));
    for equals in bodies.chunk_by_mut(|&a, &b| measures[b].volume <= (1.0 + ALIKE) * measures[a].volume) {
        equals.sort_by(|&a, &b| measures[a].area.total_cmp(&measures[b].area));
        groups.extend(equals.chunk_by(|&a, &b| measures[b].area <= (1.0 + ALIKE) * measures[a].area).map(Vec::from));
    }
    groups.iter_mut().for_each(|group| group.sort_unstable());
    groups.sort_unstable();
    groups
}
