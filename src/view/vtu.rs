//! A mesh as a compressed `.vtu` file.
//!
//! vtkio writes the XML. Its own data set would widen every index to 64 bits and hand the compressor
//! one number at a time on one thread, so the arrays and the few elements around them are made here.

use super::mesh::{CellArray, Mesh};
use super::zlib::Packer;
use crate::expr::Interval;
use crate::geometry::bernstein;
use crate::{Error, Result};
use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;
use rayon::prelude::*;
use serde::Serialize;
use std::io::Write;
use vtkio::model::ByteOrder;
use vtkio::xml::{self, AttributeData, Compressor, Data, DataArray, ScalarType};

/// About so many bytes are compressed at a time. Stored, they still fit in 64 kB.
const BLOCK: usize = (1 << 16) - 128;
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

/// An array's header and its blocks, each of which goes into base 64 by itself.
type Content = [Vec<Vec<u8>>; 2];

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
        let (piece, contents) = self.piece(!one_of_several);
        drop(self);
        let declared = one_of_several.then(|| piece.declaration());
        let file = File {
            kind: "UnstructuredGrid",
            version: "1.0",
            byte_order: ByteOrder::LittleEndian,
            header_type: ScalarType::UInt64,
            compressor: Compressor::ZLib,
            grid: Grid { piece },
        };
        let mut frame = String::new();
        xml::se::to_fmt_writer(&mut frame, &file).map_err(|error| failed(&error))?;
        Ok((filled(&frame, &contents), declared))
    }

    /// With the contents of its arrays, in their order.
    fn piece(&self, may_round: bool) -> (Piece, Vec<Content>) {
        let (width, point_count, cell_count) = (self.width(), self.points.len(), self.shapes.len());
        let column = |k: usize| {
            let ((name, components), first) =
                (self.columns[k], self.columns[..k].iter().map(|own| own.1).sum::<usize>());
            let row = |point: usize| &self.values[point * width + first..][..components];
            floats(
                name,
                (point_count, components),
                row,
                may_round && fits_single((0..point_count).flat_map(row).copied()),
            )
        };
        let cell_array = |(name, values): &(&str, CellArray)| match values {
            CellArray::Floats(own) => array(name, ScalarType::Float32, (cell_count, 1), |k| [own[k].to_le_bytes()]),
            CellArray::Integers(own) => integers(name, cell_count, |k| own[k]),
        };
        let cells = || {
            let mut end = 0;
            let mut ends = Vec::with_capacity(cell_count);
            ends.extend(self.shapes.iter().map(|shape| {
                end += shape.corner_count() as i32;
                end
            }));
            vec![
                connectivity(&self.corners, point_count),
                integers("offsets", cell_count, |k| ends[k]),
                array("types", ScalarType::UInt8, (cell_count, 1), |k| [[self.shapes[k] as u8]]),
            ]
        };
        let points =
            || vec![floats("Points", (point_count, 3), |k| self.points[k].as_slice(), may_round && self.single)];
        let point_data = || (0..self.columns.len()).into_par_iter().map(column).collect();
        let cell_data = || self.cell_arrays.par_iter().map(cell_array).collect();
        let ((point_data, cell_data), (points, cells)) =
            rayon::join(|| rayon::join(point_data, cell_data), || rayon::join(points, cells));
        let mut contents = Vec::new();
        let [point_data, cell_data, points, cells] = [point_data, cell_data, points, cells].map(|arrays: Vec<_>| {
            let (heads, own): (Vec<DataArray>, Vec<Content>) = arrays.into_iter().unzip();
            contents.extend(own);
            heads
        });
        let plain = |data_array| AttributeData { data_array, ..AttributeData::default() };
        // ParaView colours by the first scalar when it opens the file.
        let active = |arrays: Vec<DataArray>| {
            let first = |components| arrays.iter().find(|a| a.num_comp == components).map(|a| a.name.clone());
            AttributeData { scalars: first(1), vectors: first(3), ..plain(arrays) }
        };
        let (point_data, cell_data) = (active(point_data), active(cell_data));
        (Piece { point_count, cell_count, point_data, cell_data, points: plain(points), cells: plain(cells) }, contents)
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

/// A small mesh takes 16 bits, which saves more room than compressing 32 would, and the time.
fn connectivity(corners: &[u32], point_count: usize) -> (DataArray, Content) {
    match u16::try_from(point_count) {
        Ok(_) => array("connectivity", ScalarType::UInt16, (corners.len(), 1), |k| [(corners[k] as u16).to_le_bytes()]),
        Err(_) => integers("connectivity", corners.len(), |k| corners[k] as i32),
    }
}

fn integers(name: &str, count: usize, value: impl Fn(usize) -> i32 + Sync) -> (DataArray, Content) {
    array(name, ScalarType::Int32, (count, 1), |k| [value(k).to_le_bytes()])
}

fn floats<'a>(
    name: &str,
    shape: (usize, usize),
    row: impl Fn(usize) -> &'a [f64] + Sync,
    single: bool,
) -> (DataArray, Content) {
    match single {
        true => array(name, ScalarType::Float32, shape, |k| row(k).iter().map(|&x| (x as f32).to_le_bytes())),
        false => array(name, ScalarType::Float64, shape, |k| row(k).iter().map(|x| x.to_le_bytes())),
    }
}

/// Of `count` rows. Its header holds the number of blocks, their full size, the last one's, and each one's compressed size.
fn array<const N: usize, R: IntoIterator<Item = [u8; N]>>(
    name: &str,
    scalar_type: ScalarType,
    (count, components): (usize, usize),
    row: impl Fn(usize) -> R + Sync,
) -> (DataArray, Content) {
    let (size, rows) = (N * components, BLOCK / (N * components));
    let block = |packer: &mut Packer, block: usize| {
        let own = block * rows..count.min((block + 1) * rows);
        let mut numbers = vec![[0; N]; own.len() * components];
        for (k, slots) in own.zip(numbers.chunks_exact_mut(components)) {
            slots.iter_mut().zip(row(k)).for_each(|(slot, number)| *slot = number);
        }
        packer.packed(numbers.as_flattened())
    };
    let blocks: Vec<Vec<u8>> =
        (0..count.div_ceil(rows)).into_par_iter().with_min_len(2).map_init(Packer::new, block).collect();
    let sizes = [blocks.len(), rows * size, count % rows * size].into_iter().chain(blocks.iter().map(Vec::len));
    let header = sizes.flat_map(|size| (size as u64).to_le_bytes()).collect();
    let head =
        DataArray { name: name.into(), scalar_type, data: vec![Data::Data(MARK.into())], ..DataArray::default() };
    (head.with_num_comp(components as u32), [vec![header], blocks])
}

/// Base 64 needs no escaping, and looking for that would cost as much as compressing. So it replaces the marks in
/// the finished XML.
fn filled(frame: &str, contents: &[Content]) -> Vec<u8> {
    let length = |part: &Vec<Vec<u8>>| 4 * part.iter().map(Vec::len).sum::<usize>().div_ceil(3);
    let size = frame.len() - contents.len() * MARK.len() + contents.iter().flatten().map(length).sum::<usize>();
    let mut bytes = vec![0; size];
    let (mut rest, mut gaps) = (&mut bytes[..], Vec::new());
    let mut take = |count: usize| rest.split_off_mut(..count).expect("the size is that of all parts");
    for (k, text) in frame.split(MARK).enumerate() {
        take(text.len()).copy_from_slice(text.as_bytes());
        gaps.extend(contents.get(k).into_iter().flatten().map(|part| (part, take(length(part)))));
    }
    gaps.into_par_iter().for_each(|(part, gap)| {
        let mut encoder = EncoderWriter::new(gap, &STANDARD);
        let written = part.iter().try_for_each(|block| encoder.write_all(block)).and_then(|()| encoder.finish());
        written.expect("the gap has the length of the text");
    });
    bytes
}

/// Whether single precision holds the values, and five digits of their variation.
fn fits_single(values: impl Iterator<Item = f64>) -> bool {
    let (min, max) = bernstein::range(values.filter(|value| value.is_finite()));
    let size = Interval::new(min, max).magnitude();
    (1e-25..1e25).contains(&size) && max - min >= 1e-2 * size
}
