//! A mesh as a compressed `.vtu` file.
//!
//! vtkio encodes the arrays and writes the XML. Its own data set would widen every index to 64 bits
//! and compress one array after another, so the few elements around the arrays are declared here.

use super::mesh::{Labels, Mesh};
use crate::geometry::bernstein;
use crate::{Error, Result};
use rayon::prelude::*;
use serde::Serialize;
use vtkio::model::{ByteOrder, IOBuffer};
use vtkio::xml::{self, AttributeData, Compressor, DataArray, EncodingInfo, ScalarType};

const ENCODING: EncodingInfo = EncodingInfo {
    byte_order: ByteOrder::LittleEndian,
    header_type: ScalarType::UInt64,
    compressor: Compressor::ZLib,
    compression_level: 1,
};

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

#[derive(Default, Serialize)]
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

/// The element of a piece that holds an array.
type Holder = fn(&mut Piece) -> &mut AttributeData;

impl Mesh {
    pub fn into_vtu(self) -> Result<Vec<u8>> {
        let failed = |error: &dyn std::fmt::Display| Error::numerical(format!("cannot write a VTK file: {error}"));
        i32::try_from(self.corners.len()).map_err(|_| failed(&"the mesh has too many cells"))?;
        let mut piece = Piece { point_count: self.points.len(), cell_count: self.shapes.len(), ..Piece::default() };
        let encode = |(holder, name, components, data): (Holder, &str, usize, IOBuffer)| {
            let array = DataArray::from_io_buffer(data, ENCODING).map_err(|error| failed(&error))?;
            Ok((holder, array.with_name(name).with_num_comp(components as u32)))
        };
        let encoded: Vec<_> = self.arrays().into_par_iter().with_max_len(1).map(encode).collect::<Result<_>>()?;
        let mut size = 4096;
        for (holder, mut array) in encoded {
            // VTK expects the range of a vector's length.
            if array.num_comp > 1 {
                (array.range_min, array.range_max) = (None, None);
            }
            size += array
                .data
                .iter()
                .map(|data| if let xml::Data::Data(text) = data { text.len() } else { 0 })
                .sum::<usize>();
            holder(&mut piece).data_array.push(array);
        }
        for data in [&mut piece.point_data, &mut piece.cell_data] {
            let first = |components| data.data_array.iter().find(|a| a.num_comp == components).map(|a| a.name.clone());
            (data.scalars, data.vectors) = (first(1), first(3));
        }
        let EncodingInfo { byte_order, header_type, compressor, .. } = ENCODING;
        let grid = Grid { piece };
        let file = File { kind: "UnstructuredGrid", version: "1.0", byte_order, header_type, compressor, grid };
        let mut text = String::with_capacity(size);
        xml::se::to_fmt_writer(&mut text, &file).map_err(|error| failed(&error))?;
        Ok(text.into_bytes())
    }

    fn arrays(self) -> Vec<(Holder, &'static str, usize, IOBuffer)> {
        let width = self.width();
        let ends = self.shapes.iter().scan(0, |end, shape| {
            *end += shape.corner_count() as i32;
            Some(*end)
        });
        let coordinates = self.points.iter().flatten().copied();
        let mut arrays: Vec<(Holder, _, _, _)> = vec![
            (|p| &mut p.cells, "connectivity", 1, IOBuffer::I32(self.corners.into_iter().map(|k| k as i32).collect())),
            (|p| &mut p.cells, "offsets", 1, IOBuffer::I32(ends.collect())),
            (|p| &mut p.cells, "types", 1, IOBuffer::U8(self.shapes.iter().map(|&shape| shape as u8).collect())),
            (|p| &mut p.points, "Points", 3, floats(coordinates, self.single)),
        ];
        let mut first = 0;
        for &(name, components) in self.columns {
            let values = self.values.chunks_exact(width).flat_map(|row| &row[first..first + components]).copied();
            arrays.push((|p| &mut p.point_data, name, components, floats(values.clone(), fits_single(values))));
            first += components;
        }
        let labels = |map: fn(i32) -> i32| IOBuffer::I32(self.labels.iter().copied().map(map).collect());
        if let Labels::Signed(_) = self.labelling {
            arrays.push((|p| &mut p.cell_data, "sign", 1, labels(i32::signum)));
        }
        if let Labels::Plain(name) | Labels::Signed(name) = self.labelling {
            arrays.push((|p| &mut p.cell_data, name, 1, labels(i32::abs)));
        }
        arrays
    }
}

fn floats(values: impl Iterator<Item = f64>, single: bool) -> IOBuffer {
    if single { IOBuffer::F32(values.map(|x| x as f32).collect()) } else { IOBuffer::F64(values.collect()) }
}

/// Whether single precision holds the values, and five digits of their variation.
fn fits_single(values: impl Iterator<Item = f64>) -> bool {
    let (min, max) = bernstein::range(values.filter(|value| value.is_finite()));
    let size = min.abs().max(max.abs());
    (1e-25..1e25).contains(&size) && max - min >= 1e-2 * size
}
