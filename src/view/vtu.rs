//! A mesh as a compressed `.vtu` file.
//!
//! vtkio writes the XML. Its own data set would widen every index to 64 bits and hand the compressor
//! one number at a time on one thread, so the arrays and the few elements around them are made here.

use super::mesh::{CellArray, Mesh};
use crate::expr::Interval;
use crate::geometry::bernstein;
use crate::{Error, Result};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::{Compression, write::ZlibEncoder};
use rayon::prelude::*;
use serde::Serialize;
use std::io::Write;
use vtkio::model::ByteOrder;
use vtkio::xml::{self, AttributeData, Compressor, Data, DataArray, ScalarType};

/// So many bytes are compressed at a time.
const BLOCK: usize = 1 << 16;
/// It keeps the place of an array's content.
const MARK: &str = "#";

#[derive(Serialize)]
#[serde(rename = "VTKFile")]
struct File {
    #[serde(rename = "@type")]
    kind: &'static str,
    #[serde(rename = "@version")]
    version: &'static str,
    #[serde(rename = "@byte_order")]
    byte_order: ByteOrder,
    #[serde(rename = "@header_type")]
    header_type: ScalarType,
    #[serde(rename = "@compressor")]
    compressor: Compressor,
    #[serde(rename = "UnstructuredGrid")]
    grid: Grid,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Grid {
    piece: Piece,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Piece {
    #[serde(rename = "@NumberOfPoints")]
    point_count: usize,
    #[serde(rename = "@NumberOfCells")]
    cell_count: usize,
    point_data: AttributeData,
    cell_data: AttributeData,
    points: AttributeData,
    cells: AttributeData,
}

impl Mesh {
    pub fn into_vtu(self) -> Result<Vec<u8>> {
        self.into_piece(false).map(|(content, _)| content)
    }

    /// If it is `one_of_several`, it comes with the declaration of its arrays for a `.pvtu` file. All pieces must
    /// have the same types, so they keep double precision.
    pub fn into_piece(self, one_of_several: bool) -> Result<(Vec<u8>, Option<String>)> {
        let failed = |error: &dyn std::fmt::Display| Error::numerical(format!("cannot write a VTK file: {error}"));
        if self.overflowed {
            return Err(failed(&"the mesh does not fit in memory"));
        }
        i32::try_from(self.corners.len()).map_err(|_| failed(&"the mesh has too many cells"))?;
        let mut file = File {
            kind: "UnstructuredGrid",
            version: "1.0",
            byte_order: ByteOrder::LittleEndian,
            header_type: ScalarType::UInt64,
            compressor: Compressor::ZLib,
            grid: Grid { piece: self.piece(!one_of_several) },
        };
        drop(self);
        let declared = one_of_several.then(|| file.grid.piece.declaration());
        // Base 64 needs no escaping, and looking for that would cost as much as compressing. So it goes in afterwards.
        let Piece { point_data, cell_data, points, cells, .. } = &mut file.grid.piece;
        let arrays = [point_data, cell_data, points, cells].into_iter().flat_map(|own| &mut own.data_array);
        let contents: Vec<Vec<Data>> =
            arrays.map(|own| std::mem::replace(&mut own.data, vec![Data::Data(MARK.into())])).collect();
        let (mut frame, mut bytes) = (String::new(), Vec::new());
        xml::se::to_fmt_writer(&mut frame, &file).map_err(|error| failed(&error))?;
        for (text, content) in frame.split(MARK).zip(contents.into_iter().chain([Vec::new()])) {
            bytes.extend_from_slice(text.as_bytes());
            if let [Data::Data(content)] = &content[..] {
                bytes.extend_from_slice(content.as_bytes());
            }
        }
        Ok((bytes, declared))
    }

    fn piece(&self, may_round: bool) -> Piece {
        let ends = self.shapes.iter().scan(0, |end, shape| {
            *end += shape.corner_count() as i32;
            Some(*end)
        });
        let cells = vec![
            integers("connectivity", self.corners.iter().map(|&corner| corner as i32)),
            integers("offsets", ends),
            array("types", ScalarType::UInt8, self.shapes.iter().map(|&shape| [shape as u8])),
        ];
        let coordinates = self.points.iter().flat_map(|point| [point.x, point.y, point.z]);
        let points = vec![floats("Points", coordinates, may_round && self.single).with_num_comp(3)];
        let (mut point_data, mut first) = (Vec::new(), 0);
        for &(name, components) in self.columns {
            let values = self.values.chunks_exact(self.width()).flat_map(|row| &row[first..][..components]).copied();
            point_data
                .push(floats(name, values.clone(), may_round && fits_single(values)).with_num_comp(components as u32));
            first += components;
        }
        let cell_array = |(name, array): &(&str, CellArray)| match array {
            CellArray::Floats(values) => floats(name, values.iter().map(|&value| value.into()), true),
            CellArray::Integers(values) => integers(name, values.iter().copied()),
        };
        let cell_data = self.cell_arrays.iter().map(cell_array).collect();
        let plain = |data_array| AttributeData { data_array, ..AttributeData::default() };
        // ParaView colours by the first scalar when it opens the file.
        let active = |arrays: Vec<DataArray>| {
            let first = |components| arrays.iter().find(|a| a.num_comp == components).map(|a| a.name.clone());
            AttributeData { scalars: first(1), vectors: first(3), ..plain(arrays) }
        };
        Piece {
            point_count: self.points.len(),
            cell_count: self.shapes.len(),
            point_data: active(point_data),
            cell_data: active(cell_data),
            points: plain(points),
            cells: plain(cells),
        }
    }
}

impl Piece {
    fn declaration(&self) -> String {
        let declared = |(tag, data): (&str, &AttributeData)| {
            let active = [("Scalars", &data.scalars), ("Vectors", &data.vectors)].into_iter();
            let active = active.filter_map(|(role, name)| Some(format!(" {role}=\"{}\"", name.as_ref()?)));
            let array = |DataArray { scalar_type, name, num_comp, .. }: &DataArray| {
                format!(
                    "      <PDataArray type=\"{scalar_type:?}\" Name=\"{name}\" NumberOfComponents=\"{num_comp}\"/>\n"
                )
            };
            let arrays: String = data.data_array.iter().map(array).collect();
            format!("    <{tag}{}>\n{arrays}    </{tag}>\n", active.collect::<String>())
        };
        [("PPointData", &self.point_data), ("PCellData", &self.cell_data), ("PPoints", &self.points)]
            .map(declared)
            .concat()
    }
}

fn integers(name: &str, values: impl Iterator<Item = i32>) -> DataArray {
    array(name, ScalarType::Int32, values.map(i32::to_le_bytes))
}

fn floats(name: &str, values: impl Iterator<Item = f64>, single: bool) -> DataArray {
    match single {
        true => array(name, ScalarType::Float32, values.map(|x| (x as f32).to_le_bytes())),
        false => array(name, ScalarType::Float64, values.map(f64::to_le_bytes)),
    }
}

fn array<const N: usize>(name: &str, scalar_type: ScalarType, values: impl Iterator<Item = [u8; N]>) -> DataArray {
    let text = compressed(values.collect::<Vec<_>>().as_flattened());
    DataArray { name: name.into(), scalar_type, data: vec![Data::Data(text)], ..DataArray::default() }
}

/// In zlib's format.
pub(crate) fn deflated(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("writing to memory cannot fail")
}

/// In base 64, the number of blocks, their full size, the last one's and each one's compressed size; then the blocks.
fn compressed(bytes: &[u8]) -> String {
    let blocks: Vec<Vec<u8>> = bytes.par_chunks(BLOCK).map(deflated).collect();
    let sizes = [blocks.len(), BLOCK, bytes.len() % BLOCK].into_iter().chain(blocks.iter().map(Vec::len));
    let mut text = STANDARD.encode(sizes.flat_map(|size| (size as u64).to_le_bytes()).collect::<Vec<u8>>());
    STANDARD.encode_string(blocks.concat(), &mut text);
    text
}

/// Whether single precision holds the values, and five digits of their variation.
fn fits_single(values: impl Iterator<Item = f64>) -> bool {
    let (min, max) = bernstein::range(values.filter(|value| value.is_finite()));
    let size = Interval::new(min, max).magnitude();
    (1e-25..1e25).contains(&size) && max - min >= 1e-2 * size
}
