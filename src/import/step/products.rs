//! The products of a file (ISO 10303-41 and -44): their names, their shapes, and which is a component of which.

use super::entity::Entity;
use super::file::File;
use crate::Result;
use crate::geometry::exact::Source;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::sync::Arc;

const DEFINITIONS: [&str; 2] = ["PRODUCT_DEFINITION", "PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS"];
const USAGES: [&str; 4] = [
    "NEXT_ASSEMBLY_USAGE_OCCURRENCE",
    "ASSEMBLY_COMPONENT_USAGE",
    "QUANTIFIED_ASSEMBLY_COMPONENT_USAGE",
    "PROMISSORY_USAGE_OCCURRENCE",
];

pub(super) struct Product {
    pub source: Source,
    pub name: Option<Arc<str>>,
    /// The paths of the files that are attached to it, one of which may hold its shape.
    pub files: Vec<String>,
    /// Whether it is the raw material that another is made from.
    pub is_stock: bool,
}

/// A representation that describes a product.
pub(super) struct Shape {
    pub product: usize,
    pub representation: u64,
    /// Whether it describes the whole product, and not a feature or the place of a component.
    pub whole: bool,
}

/// Products are numbered from 0 in the file's order.
#[derive(Default)]
pub(super) struct Products {
    pub all: IndexMap<u64, Product, FxBuildHasher>,
    pub shapes: Vec<Shape>,
    /// An assembly, and one of its components.
    pub usages: Vec<[usize; 2]>,
}

impl Products {
    pub fn read(file: &File) -> Result<Self> {
        let mut products = Self::default();
        let definitions = file.all("PRODUCT_DEFINITION", |kind| DEFINITIONS.contains(&kind))?;
        for definition in &definitions {
            let product = definition.at(2).entity().and_then(|version| version.at(2).entity());
            let name = product.ok().and_then(|product| product.at(1).name().or(product.name())).map(Arc::from);
            let product = Product { source: definition.source, name, files: Vec::new(), is_stock: false };
            products.all.insert(definition.source.entity, product);
        }
        let is_stock = |kind: &str| kind == "MAKE_FROM_USAGE_OPTION";
        for usage in file.all("_USAGE", |kind| USAGES.contains(&kind) || is_stock(kind))? {
            match [3, 4].map(|end| products.number(usage.at(end).reference().ok()?)) {
                [_, Some(stock)] if is_stock(usage.kind) => products.all[stock].is_stock = true,
                [Some(assembly), Some(component)] => products.usages.push([assembly, component]),
                _ => {}
            }
        }
        let kinds = ["SHAPE_DEFINITION_REPRESENTATION", "PROPERTY_DEFINITION_REPRESENTATION"];
        for link in file.all("_DEFINITION_REPRESENTATION", |kind| kinds.contains(&kind))? {
            let is_shape = link.kind == kinds[0] || link.at(0).kind() == Some("PRODUCT_DEFINITION_SHAPE");
            if let Some((product, whole)) =
                link.at(0).entity().ok().filter(|_| is_shape).and_then(|of| products.owner(of))
            {
                products.shapes.push(Shape { product, representation: link.at(1).reference()?, whole });
            }
        }
        products.attach_files(file, &definitions)?;
        Ok(products)
    }

    pub fn number(&self, entity: u64) -> Option<usize> {
        self.all.get_index_of(&entity)
    }

    /// The product that a property belongs to, through its features, and whether it is the product's own shape.
    /// That of a component's use belongs to the assembly.
    fn owner(&self, mut property: Entity) -> Option<(usize, bool)> {
        let mut whole = property.kind == "PRODUCT_DEFINITION_SHAPE";
        loop {
            let of = property.at(if USAGES.contains(&property.kind) { 3 } else { 2 });
            if let Some(product) = self.number(of.reference().ok()?) {
                return Some((product, whole));
            }
            (property, whole) = (of.entity().ok()?, false);
        }
    }

    /// Follows the ways in which the CAx-IF's practice for external references ties a file to a product.
    fn attach_files(&mut self, file: &File, definitions: &[Entity]) -> Result<()> {
        // By the number of a file, or of a document that stands for some.
        let mut paths: FxHashMap<u64, Vec<String>> = FxHashMap::default();
        for document in file.all("DOCUMENT_FILE", |kind| kind == "DOCUMENT_FILE")? {
            paths.insert(document.source.entity, document.name().or(document.at(1).name()).into_iter().collect());
        }
        if paths.is_empty() {
            return Ok(());
        }
        let named = |kind: &'static str| file.all(kind, move |found| found == kind);
        for location in named("APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT")? {
            // The source is the folder of the name, or else the whole path.
            let source = location.at(2).entity().ok().and_then(|source| source.name());
            let path = match (source, location.name()) {
                (Some(source), Some(name)) if !source.ends_with(&name) => Some(format!("{source}/{name}")),
                (source, name) => source.or(name),
            };
            for document in location.at(3).references() {
                paths.entry(document).and_modify(|known| *known = path.iter().chain(known.last()).cloned().collect());
            }
        }
        for (number, definition) in definitions.iter().enumerate() {
            let files: Vec<String> =
                definition.at(4).references().filter_map(|k| paths.get(&k)).flatten().cloned().collect();
            if let (false, Ok(version)) = (files.is_empty(), definition.at(2).reference()) {
                paths.extend([version, definition.source.entity].map(|key| (key, files.clone())));
                self.all[number].files = files;
            }
        }
        for same in named("DOCUMENT_PRODUCT_EQUIVALENCE")? {
            let files = paths.get(&same.at(3).reference()?).cloned().unwrap_or_default();
            paths.entry(same.at(2).reference()?).or_insert(files);
        }
        for reference in [named("APPLIED_DOCUMENT_REFERENCE")?, named("CC_DESIGN_SPECIFICATION_REFERENCE")?].concat() {
            let files = paths.get(&reference.at(0).reference()?).map_or(&[][..], Vec::as_slice);
            for product in reference.at(2).references() {
                self.all.entry(product).and_modify(|product| product.files.extend_from_slice(files));
            }
        }
        for link in named("PROPERTY_DEFINITION_REPRESENTATION")? {
            let described = link.at(0).entity().and_then(|property| property.at(2).reference());
            let Some(files) = described.ok().and_then(|document| paths.get(&document)) else { continue };
            let representation = link.at(1).reference()?;
            for shape in self.shapes.iter().filter(|shape| shape.whole && shape.representation == representation) {
                self.all[shape.product].files.extend_from_slice(files);
            }
        }
        Ok(())
    }
}
