//! Walks down from the top products of a file, to every place at which it puts a body.

use super::file::File;
use super::items::{Item, Occurrence, SOLIDS};
use super::space::Placement;
use super::structure::{Link, Structure};
use super::units::{self, Units};
use crate::geometry::exact::Source;
use crate::{Error, Result};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// The most parts and subassemblies that an assembly may expand to, and its greatest depth.
const MAX_OCCURRENCES: usize = 100_000;
pub(super) const MAX_LEVELS: usize = 64;

/// What a file's products are made of.
#[derive(Default)]
pub(super) struct Assembly<'a> {
    /// Those that are placed at least once, in the file's order.
    pub items: Vec<Item<'a>>,
    /// Those that belong to no product.
    pub unplaced: Vec<Item<'a>>,
    pub external: Vec<External>,
    /// The unit of the first top product.
    pub unit: Option<&'static str>,
}

/// A part that has no shape in this file, but names others.
pub(super) struct External {
    pub source: Source,
    pub files: Vec<String>,
    /// The unit in which its occurrences take it to be, in metres.
    pub metres: f64,
    pub occurrences: Vec<Occurrence>,
}

/// A part, with the numbers of what it holds.
#[derive(Clone, Default)]
struct Part {
    links: Vec<usize>,
    items: Vec<usize>,
    external: Option<usize>,
    product: Option<usize>,
}

struct Walk<'a> {
    structure: Structure<'a>,
    /// By first node.
    parts: Vec<Part>,
    external: Vec<External>,
}

impl<'a> Assembly<'a> {
    pub fn read(file: &'a File) -> Result<Self> {
        let mut walk = Walk::new(Structure::read(file)?);
        if walk.structure.items.is_empty() && walk.external.is_empty() {
            return Self::of_bare_solids(file);
        }
        let all = || 0..walk.parts.len();
        let is_product =
            |part: &usize| walk.parts[*part].product.is_some_and(|k| !walk.structure.products.all[k].is_stock);
        let mut tops: Vec<usize> = all().filter(is_product).collect();
        let mut below = walk.below(&tops);
        // Some exporters write no products, or do not tie them to their shapes.
        if !tops.iter().chain(&below).any(|&part| walk.has_shape(part)) {
            tops = all().collect();
            below = walk.below(&tops);
        }
        let lost: Vec<usize> = all().filter(|&part| below.contains(&part) && walk.has_shape(part)).collect();
        tops.retain(|&part| !below.contains(&part) && (walk.has_shape(part) || !walk.parts[part].links.is_empty()));
        tops.sort_by_key(|&part| walk.parts[part].product.is_none());
        let (name, metres) = units::named(walk.own_unit(tops.first().copied().unwrap_or(0)));
        let reached = walk.place(&tops, metres)?;
        if let Some(&part) = lost.iter().find(|part| !reached.contains(part)) {
            return Err(walk.circle(part));
        }
        let Walk { structure: Structure { mut items, units, .. }, mut external, .. } = walk;
        items.sort_by_key(|item| (item.entity.source.line, item.entity.source.entity));
        let (items, mut unplaced): (Vec<Item>, Vec<Item>) =
            items.into_iter().partition(|item| !item.occurrences.is_empty());
        let placed: FxHashSet<u64> = items.iter().map(|item| item.entity.source.entity).collect();
        unplaced.retain(|item| !placed.contains(&item.entity.source.entity));
        external.retain(|part| !part.occurrences.is_empty());
        Ok(Self { items, unplaced, external, unit: units.iter().any(|units| units.length.is_some()).then_some(name) })
    }

    /// For a file with no representation around its solids.
    fn of_bare_solids(file: &'a File) -> Result<Self> {
        let mut items = Vec::new();
        for solid in file.all("MANIFOLD_SOLID_BREP", |kind| SOLIDS.contains(&kind))? {
            items.extend(Item::all(solid, Units::default(), 0)?);
        }
        let alone = Occurrence { placement: Placement::identity(), product: None };
        items.iter_mut().for_each(|item| item.occurrences.push(alone.clone()));
        Ok(Self { items, ..Self::default() })
    }
}

impl<'a> Walk<'a> {
    fn new(mut structure: Structure<'a>) -> Self {
        let mut parts: Vec<Part> =
            structure.owners().into_iter().map(|product| Part { product, ..Part::default() }).collect();
        for (number, link) in structure.links.iter_mut().enumerate() {
            link.child = structure.parts.root(link.child);
            parts[structure.parts.root(link.parent)].links.push(number);
        }
        structure.items.iter().enumerate().for_each(|(number, item)| parts[item.part].items.push(number));
        let mut external = Vec::new();
        for (number, part) in parts.iter_mut().enumerate().filter(|(_, part)| part.items.len() + part.links.len() == 0)
        {
            if let Some(product) =
                part.product.map(|k| &structure.products.all[k]).filter(|product| !product.files.is_empty())
            {
                part.external = Some(external.len());
                let (source, files, metres) = (product.source, product.files.clone(), structure.metres(number));
                external.push(External { source, files, metres, occurrences: Vec::new() });
            }
        }
        Self { structure, parts, external }
    }

    fn has_shape(&self, part: usize) -> bool {
        !self.parts[part].items.is_empty() || self.parts[part].external.is_some()
    }

    /// The parts that these use, at any depth.
    fn below(&self, tops: &[usize]) -> FxHashSet<usize> {
        let (mut below, mut pending) = (FxHashSet::default(), tops.to_vec());
        while let Some(part) = pending.pop() {
            let children = self.parts[part].links.iter().map(|&link| self.structure.links[link].child);
            pending.extend(children.filter(|&child| below.insert(child)));
        }
        below
    }

    /// The unit of a part in metres: that of its product's shape, if its representations differ.
    fn own_unit(&self, part: usize) -> f64 {
        let product = self.parts[part].product.map(|product| self.structure.node_of(product));
        let shape = self.structure.shapes(true).into_iter().find(|shape| Some(shape.0) == product);
        self.structure.metres(shape.map_or(part, |shape| shape.1))
    }

    fn source(&self, part: usize) -> Source {
        let Structure { representations, products, .. } = &self.structure;
        representations
            .get(part)
            .map_or_else(|| products.all[part - representations.len()].source, |shape| shape.source)
    }

    fn circle(&self, part: usize) -> Error {
        Error::input(format!("the assembly contains itself, or has more than {MAX_LEVELS} levels"))
            .at(self.source(part))
    }

    /// Gives each item its occurrences, in a model whose unit has so many `metres`. Returns the parts that were reached.
    fn place(&mut self, tops: &[usize], metres: f64) -> Result<FxHashSet<usize>> {
        let (mut count, mut reached, mut placed) = (0, FxHashSet::default(), FxHashSet::default());
        let name = |product: Option<usize>| product.and_then(|k| self.structure.products.all[k].name.clone());
        for &top in tops {
            let mut pending: Vec<(usize, Placement, Option<Arc<str>>, usize)> =
                vec![(top, Placement::identity(), name(self.parts[top].product), 0)];
            while let Some((number, placement, product, level)) = pending.pop() {
                let part = &self.parts[number];
                count += part.links.len() + part.items.len();
                if level > MAX_LEVELS {
                    return Err(self.circle(number));
                } else if count > MAX_OCCURRENCES {
                    let message = format!("the assembly expands to more than {MAX_OCCURRENCES} parts");
                    return Err(Error::input(message).at(self.source(top)));
                }
                reached.insert(number);
                let occurrence = |unit: f64, shift: &Placement| {
                    let (origin, scale) = (placement.origin / metres, placement.scale * (unit / metres));
                    Occurrence {
                        placement: Placement { origin, scale, ..placement }.after(shift),
                        product: product.clone(),
                    }
                };
                for &item in &part.items {
                    let item = &mut self.structure.items[item];
                    // A shape that stands alone may only point at a solid, for a note or a property.
                    if item.shift != Placement::identity() || placed.insert(item.entity.source.entity) || level > 0 {
                        item.occurrences.push(occurrence(item.units.length.unwrap_or(1.0), &item.shift));
                    }
                }
                if let Some(external) = part.external.map(|k| &mut self.external[k]) {
                    external.occurrences.push(occurrence(external.metres, &Placement::identity()));
                }
                for &link in part.links.iter().rev() {
                    let Link { child, placement: inner, product: used, .. } = self.structure.links[link];
                    let product = name(used.or(self.parts[child].product)).or(product.clone());
                    pending.push((child, placement.after(&inner), product, level + 1));
                }
            }
        }
        Ok(reached)
    }
}
