//! The layers and line types of a drawing, whose names are the same in either case.

use super::records::Record;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Default)]
pub(super) struct Layer {
    /// Hides the blocks that are inserted on it, with all their content.
    pub frozen: bool,
    /// Hides only what lies on it.
    pub off: bool,
    /// Not plotted, or named as one of construction lines.
    pub auxiliary: bool,
    pub dashed: bool,
}

pub(super) struct Tables {
    layers: FxHashMap<Vec<u8>, Layer>,
    /// Whether each line type has gaps.
    line_types: FxHashMap<Vec<u8>, bool>,
}

impl Tables {
    pub fn new(records: &[Record]) -> Self {
        let of_kind = |kind: &'static str| {
            records
                .iter()
                .filter(move |entry| entry.kind == kind)
                .map(|entry| (entry.text(2).to_ascii_uppercase(), entry))
        };
        let line_types = of_kind("LTYPE").map(|(name, entry)| (name, entry.numbers(49).any(|dash| dash < 0.0)));
        let mut tables = Self { layers: FxHashMap::default(), line_types: line_types.collect() };
        for (name, entry) in of_kind("LAYER") {
            let (off, unplotted) =
                (entry.number(62).is_some_and(|colour| colour < 0.0), entry.number(290) == Some(0.0));
            let layer =
                Layer { frozen: entry.has_flag(1), off, auxiliary: unplotted, dashed: tables.is_dashed(entry.text(6)) };
            tables.layers.insert(name, layer);
        }
        // Dimensions keep their points here.
        tables.layers.entry(b"DEFPOINTS".into()).or_default().off = true;
        tables
    }

    pub fn layer(&self, name: &[u8]) -> Layer {
        const AIDS: [&str; 6] =
            ["CONSTRUCTION", "CENTERLINE", "CENTRELINE", "CENTER LINE", "HILFSLINIE", "MITTELLINIE"];
        let name = name.to_ascii_uppercase();
        let layer = self.layers.get(&name).copied().unwrap_or_default();
        Layer { auxiliary: layer.auxiliary || AIDS.iter().any(|start| name.starts_with(start.as_bytes())), ..layer }
    }

    /// A file may use the standard line types without defining them.
    pub fn is_dashed(&self, line_type: &[u8]) -> bool {
        const STANDARD: [&str; 9] =
            ["CENTER", "CENTRE", "DASH", "DOT", "HIDDEN", "PHANTOM", "DIVIDE", "BORDER", "ACAD_ISO"];
        let name = line_type.to_ascii_uppercase();
        self.line_types.get(&name) == Some(&true) || STANDARD.iter().any(|start| name.starts_with(start.as_bytes()))
    }
}
