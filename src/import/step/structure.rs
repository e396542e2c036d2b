//! Gathers products and representations into parts, and finds where each part is used in another.
//!
//! Both are nodes of one graph: first the representations, then the products.

use super::entity::Entity;
use super::file::File;
use super::items::Item;
use super::products::Products;
use super::space::Placement;
use super::units::Units;
use crate::Result;
use crate::sets::Sets;
use rustc_hash::{FxHashMap, FxHashSet};

/// One use of a node in another.
pub(super) struct Link {
    pub parent: usize,
    pub child: usize,
    /// In metres.
    pub placement: Placement,
    /// The product that is used, if the file says.
    pub product: Option<usize>,
}

pub(super) struct Structure<'a> {
    pub representations: Vec<Entity<'a>>,
    pub products: Products,
    /// Nodes of the same part, in the same coordinates. A part goes by its first node.
    pub parts: Sets,
    pub links: Vec<Link>,
    pub items: Vec<Item<'a>>,
    pub units: Vec<Units>,
    /// The node of each representation.
    pub numbers: FxHashMap<u64, usize>,
}

impl<'a> Structure<'a> {
    pub fn read(file: &'a File) -> Result<Self> {
        let is_shape = |kind: &str| {
            kind.contains("SHAPE_REPRESENTATION") && !kind.contains("RELATIONSHIP") && !kind.starts_with("CONTEXT_")
        };
        let mut representations = file.all("SHAPE_REPRESENTATION", is_shape)?;
        // Annotations show the part once more, to point at it.
        representations.retain(|shape| shape.part("DRAUGHTING_MODEL", 0).is_none());
        let products = Products::read(file)?;
        let mut structure = Self {
            numbers: representations.iter().enumerate().map(|(k, entity)| (entity.source.entity, k)).collect(),
            units: representations.iter().map(|entity| Units::of(&entity.at(2).entity()?)).collect::<Result<_>>()?,
            parts: Sets::new(representations.len() + products.all.len()),
            links: Vec::new(),
            items: Vec::new(),
            representations,
            products,
        };
        for (product, shape) in structure.shapes(true) {
            structure.parts.join(product, shape);
        }
        structure.read_relationships(file)?;
        let features = structure.join_features();
        structure.read_items(&features)?;
        structure.link_unplaced_components();
        Ok(structure)
    }

    pub fn node_of(&self, product: usize) -> usize {
        self.representations.len() + product
    }

    /// For each part, the first product that it is the shape of.
    pub fn owners(&mut self) -> Vec<Option<usize>> {
        let mut owners = vec![None; self.node_of(self.products.all.len())];
        for product in (0..self.products.all.len()).rev() {
            owners[self.parts.root(self.node_of(product))] = Some(product);
        }
        owners
    }

    /// The nodes of products and of the representations that describe them, as a `whole` or else in part.
    pub fn shapes(&self, whole: bool) -> Vec<(usize, usize)> {
        let shapes = self.products.shapes.iter().filter(|shape| shape.whole == whole);
        shapes
            .filter_map(|shape| Some((self.node_of(shape.product), *self.numbers.get(&shape.representation)?)))
            .collect()
    }

    /// A representation without a unit has the file's first.
    pub fn metres(&self, representation: usize) -> f64 {
        self.units.get(representation).into_iter().chain(&self.units).find_map(|units| units.length).unwrap_or(1.0)
    }

    /// The placement that an item of a representation stands for, in metres.
    fn frame(&self, item: &Entity, representation: usize) -> Result<Placement> {
        let frame = Placement::read(item)?;
        Ok(Placement { origin: frame.origin * self.metres(representation), ..frame })
    }

    fn read_relationships(&mut self, file: &File) -> Result<()> {
        // For the relationships that place a part in an assembly, the part's product.
        let mut placed = FxHashMap::default();
        for usage in file.all("CONTEXT_DEPENDENT_SHAPE", |kind| kind == "CONTEXT_DEPENDENT_SHAPE_REPRESENTATION")? {
            let part = usage.at(1).entity()?.at(2).entity().and_then(|occurrence| occurrence.at(4).reference());
            placed.insert(usage.at(0).entity()?.source.entity, part.ok().and_then(|part| self.products.number(part)));
        }
        let kinds = [
            "REPRESENTATION_RELATIONSHIP",
            "SHAPE_REPRESENTATION_RELATIONSHIP",
            "REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION",
        ];
        let mut uses = Vec::new();
        for relationship in file.all(kinds[0], |kind| kinds.contains(&kind))? {
            let end = |index: usize| match self.numbers.get(&relationship.at(index).reference()?) {
                None => relationship.at(index).entity().map(|_| None),
                known => Ok(known.copied()),
            };
            let (Some(first), Some(second)) = (end(2)?, end(3)?) else { continue };
            if relationship.at(4).given().is_some() || placed.contains_key(&relationship.source.entity) {
                uses.push((relationship, first, second));
            } else {
                self.parts.join(first, second);
            }
        }
        let owners = self.owners();
        for (relationship, first, second) in uses {
            let placement = self.transformation(&relationship, [first, second])?;
            let product = placed.get(&relationship.source.entity).copied().flatten();
            let [a, b] = [first, second].map(|end| self.parts.root(end));
            // The part should come first, but some exporters put the assembly there.
            let swapped = match product.map(|product| self.parts.root(self.node_of(product))) {
                Some(part) => part == b && part != a,
                None => owners[a].is_some() && owners[b].is_none(),
            };
            self.links.push(if swapped {
                Link { parent: first, child: second, placement: placement.inverse(), product }
            } else {
                Link { parent: second, child: first, placement, product }
            });
        }
        Ok(())
    }

    /// From the coordinates of a relationship's first representation to those of its second.
    fn transformation(&self, relationship: &Entity, ends: [usize; 2]) -> Result<Placement> {
        let Some(field) = relationship.at(4).given() else { return Ok(Placement::identity()) };
        let transformation = field.entity()?;
        if transformation.kind != "ITEM_DEFINED_TRANSFORMATION" {
            return self.frame(&transformation, ends[1]);
        }
        let holds = |end: usize, index: usize| {
            let (wanted, items) = (transformation.at(index).reference().ok(), self.representations[end].at(1).items());
            items.into_iter().flatten().any(|item| item.reference().ok() == wanted)
        };
        let swapped = holds(ends[0], 3) && holds(ends[1], 2) && !(holds(ends[0], 2) && holds(ends[1], 3));
        let frame = |k: usize| self.frame(&transformation.at(2 + (k ^ usize::from(swapped))).entity()?, ends[k]);
        Ok(frame(1)?.after(&frame(0)?.inverse()))
    }

    /// Adds to each product the shapes of its features that are no product's own, and gives those.
    fn join_features(&mut self) -> FxHashSet<usize> {
        let (mut owners, mut features) = (self.owners(), FxHashSet::default());
        for (product, shape) in self.shapes(false) {
            let part = self.parts.root(shape);
            if owners[part].is_none() {
                features.insert(shape);
                self.parts.join(product, shape);
                owners[self.parts.root(shape)] = Some(product - self.representations.len());
            }
        }
        features
    }

    /// Reads the items that can hold faces, once for each part; mapped items become links.
    fn read_items(&mut self, features: &FxHashSet<usize>) -> Result<()> {
        let (mut seen, mut seen_anywhere, mut mapped) = (FxHashSet::default(), FxHashSet::default(), Vec::new());
        let (last, first): (Vec<usize>, Vec<usize>) =
            (0..self.representations.len()).partition(|k| features.contains(k));
        for number in first.into_iter().chain(last) {
            let part = self.parts.root(number);
            for field in self.representations[number].at(1).items()?.filter(|field| field.given().is_some()) {
                // A feature may only point at a solid, even at one of a component.
                let is_new = seen_anywhere.insert(field.reference()?) || !features.contains(&number);
                if !is_new || !seen.insert((part, field.reference()?)) {
                    continue;
                }
                let entity = field.entity()?;
                if entity.kind == "MAPPED_ITEM" {
                    mapped.extend(self.mapped(&entity, number)?);
                } else {
                    let units = Units { length: Some(self.metres(number)), ..self.units[number] };
                    self.items.extend(Item::all(entity, units, part)?);
                }
            }
        }
        // A file may state one occurrence in both ways.
        let mut related: FxHashMap<[usize; 2], Vec<Placement>> = FxHashMap::default();
        for link in &self.links {
            related.entry([link.parent, link.child].map(|end| self.parts.root(end))).or_default().push(link.placement);
        }
        for link in mapped {
            let same = related.get(&[link.parent, link.child].map(|end| self.parts.root(end)));
            if !same.is_some_and(|placements| placements.contains(&link.placement)) {
                self.links.push(link);
            }
        }
        Ok(())
    }

    fn mapped(&self, item: &Entity, parent: usize) -> Result<Option<Link>> {
        let map = item.at(1).entity()?.expect(&["REPRESENTATION_MAP"], "a map")?;
        let Some(&child) = self.numbers.get(&map.at(1).reference()?) else { return map.at(1).entity().map(|_| None) };
        let (from, to) = (self.frame(&map.at(0).entity()?, child)?, self.frame(&item.at(2).entity()?, parent)?);
        Ok(Some(Link { parent, child, placement: to.after(&from.inverse()), product: None }))
    }

    /// A component that nothing places lies in the coordinates of its assembly.
    fn link_unplaced_components(&mut self) {
        let placed: FxHashSet<usize> = self.links.iter().map(|link| self.parts.root(link.child)).collect();
        let mut linked = FxHashSet::default();
        for &[assembly, component] in &self.products.usages {
            let [parent, child] = [assembly, component].map(|product| self.representations.len() + product);
            let pair = [parent, child].map(|node| self.parts.root(node));
            if pair[0] != pair[1] && !placed.contains(&pair[1]) && linked.insert(pair) {
                self.links.push(Link { parent, child, placement: Placement::identity(), product: Some(component) });
            }
        }
    }
}
