//! DXF drawings, as text or binary: the curves of the model space, with blocks expanded.

mod entities;
mod frame;
mod records;
mod tables;

pub(super) use records::BINARY_MARK;

use super::drawing::Survey;
use crate::geometry::outline::{self, MAX_GAP, Stroke, sin_cos_degrees};
use crate::geometry::{Brep, Point};
use crate::{Error, Result, text};
use encoding_rs::Encoding;
use nalgebra::{Matrix3, Matrix3x4};
use records::{Record, Value};
use rustc_hash::FxHashMap;
use tables::Tables;

/// Entities that hold a shape which we cannot read.
const UNREADABLE: [&str; 7] = ["REGION", "3DSOLID", "BODY", "MESH", "MLINE", "HELIX", "PLANESURFACE"];

/// Where an entity is drawn.
#[derive(Clone, Copy)]
struct Context<'a> {
    /// From the coordinates of its block to those of the drawing.
    transform: Matrix3x4<f64>,
    /// Its layer; entities on layer 0 take that of the INSERT around them.
    layer: &'a [u8],
    /// Whether `layers` names its layer, or that of an INSERT around it; true without `layers`.
    wanted: bool,
    /// Whether its line type has gaps.
    dashed: bool,
    depth: usize,
}

struct Walk<'a> {
    /// By name in upper case: the BLOCK record, then the block's entities.
    blocks: FxHashMap<Vec<u8>, &'a [Record<'a>]>,
    tables: Tables,
    code_page: &'static Encoding,
    survey: Survey<'a>,
    curves: Vec<Drawn<'a>>,
}

/// An entity that is a curve.
struct Drawn<'a> {
    records: &'a [Record<'a>],
    context: Context<'a>,
    /// Whether it looks like a centre line or another aid to drawing.
    is_construction: bool,
}

/// Reads the entities on `layers`, or else on all that are visible.
pub(super) fn read(bytes: &[u8], layers: Option<&[String]>) -> Result<Brep> {
    let bytes = records::narrowed(bytes);
    let records = records::parse(&bytes)?;
    let sections = || records.chunk_by(|_, next| next.kind != "SECTION");
    let section = |name: &[u8]| sections().find(|all| all[0].text(2).eq_ignore_ascii_case(name)).unwrap_or_default();
    let variable = |name: &str| section(b"HEADER").first().and_then(|header| header.variable(name));
    let blocks = section(b"BLOCKS").chunk_by(|_, next| next.kind != "BLOCK").filter(|block| block[0].kind == "BLOCK");
    let mut walk = Walk {
        blocks: blocks.map(|block| (block[0].text(2).to_ascii_uppercase(), block)).collect(),
        tables: Tables::new(section(b"TABLES")),
        code_page: variable("$DWGCODEPAGE").and_then(code_page).unwrap_or(encoding_rs::WINDOWS_1252),
        survey: Survey::new(layers),
        curves: Vec::new(),
    };
    let (transform, wanted) = (Matrix3x4::identity(), layers.is_none());
    walk.visit(section(b"ENTITIES"), Context { transform, layer: b"0", wanted, dashed: false, depth: 0 })?;
    Ok(Brep { unit: variable("$INSUNITS").and_then(unit).map(str::to_owned), ..walk.region()? })
}

fn code_page(value: Value) -> Option<&'static Encoding> {
    let Value::Text(name) = value else { return None };
    match name.rsplit(|&byte| byte == b'_').next()? {
        b"932" => Some(encoding_rs::SHIFT_JIS),
        b"936" => Some(encoding_rs::GBK),
        b"949" => Some(encoding_rs::EUC_KR),
        b"950" => Some(encoding_rs::BIG5),
        number => Encoding::for_label(&[b"windows-", number].concat()),
    }
}

fn unit(value: Value) -> Option<&'static str> {
    const UNITS: &str = ",inch,ft,mile,mm,cm,m,km,microinch,mil,yd,angstrom,nm,um,dm,dam,hm,Gm,au,light year,parsec,\
        US survey foot,US survey inch,US survey yard,US survey mile";
    let Value::Number(code) = value else { return None };
    UNITS.split(',').nth(code as usize).filter(|name| !name.is_empty())
}

impl<'a> Walk<'a> {
    /// A name as the user sees it. Older files spell letters outside their code page as `\U+00E4`.
    fn name(&self, bytes: &[u8]) -> String {
        let written = str::from_utf8(bytes).map_or_else(|_| self.code_page.decode(bytes).0, Into::into);
        let mut parts = written.split("\\U+");
        let mut name = String::from(parts.next().unwrap_or_default());
        for part in parts {
            match part.get(..4).and_then(|digits| char::from_u32(u32::from_str_radix(digits, 16).ok()?)) {
                Some(letter) => name.extend([letter].into_iter().chain(part[4..].chars())),
                None => name.extend(["\\U+", part]),
            }
        }
        name
    }

    /// Visits the entities that follow the first record of a section or a block.
    fn visit(&mut self, records: &'a [Record<'a>], outer: Context<'a>) -> Result<()> {
        let belongs = |_: &Record, next: &Record| matches!(next.kind.as_str(), "VERTEX" | "ATTRIB" | "SEQEND");
        for parts in records.chunk_by(belongs).skip(1) {
            let (entity, kind) = (&parts[0], parts[0].kind.as_str());
            let layer = Some(entity.text(8)).filter(|layer| !matches!(*layer, b"" | b"0")).unwrap_or(outer.layer);
            let depth = outer.depth + 1;
            // The work that it counts for: about the number of curves that it becomes.
            let size =
                if kind == "LINE" { 1 + entity.pairs.len() / 30 } else { 2 + entity.pairs.len() / 3 } + parts.len() - 1;
            self.survey.admit(size + layer.len() / 100, depth).map_err(|error| error.at(entity.origin()))?;
            if matches!(kind, "ENDSEC" | "ENDBLK") {
                break;
            }
            let (state, listed) = (self.tables.layer(layer), self.survey.wants_in_any_case(&self.name(layer)));
            // What a layer says of its content does not count if the user asks for that layer.
            let state = if listed { tables::Layer::default() } else { state };
            let dashed = match &entity.text(6).to_ascii_uppercase()[..] {
                b"" | b"BYLAYER" => state.dashed,
                b"BYBLOCK" => outer.dashed,
                own => self.tables.is_dashed(own),
            };
            let context = Context { layer, wanted: outer.wanted || listed, dashed, depth, ..outer };
            match kind {
                _ if entity.number(67) == Some(1.0) => self.survey.leave_out("in paper space"),
                _ if !context.wanted && kind != "INSERT" => {}
                _ if entity.number(60) == Some(1.0) || state.frozen || (state.off && kind != "INSERT") => {
                    self.survey.leave_out(&format!("hidden {kind}"));
                }
                "INSERT" => self.insert(entity, context, context.wanted && !state.off)?,
                _ if entities::CURVES.contains(&kind) => {
                    self.curves.push(Drawn { records: parts, context, is_construction: dashed || state.auxiliary });
                }
                _ if UNREADABLE.contains(&kind) => {
                    let cause = "this entity is not read: explode it into curves, or leave out its layer with `layers`";
                    return Err(Error::input(cause).at(entity.origin()));
                }
                _ => self.survey.leave_out(kind),
            }
        }
        Ok(())
    }

    /// Visits a block once for each place in the array of an INSERT. Only one that is `needed` must be defined.
    fn insert(&mut self, entity: &Record, context: Context<'a>, needed: bool) -> Result<()> {
        let here = |error: Error| error.at(entity.origin());
        let block = self.blocks.get(&entity.text(2).to_ascii_uppercase()).copied();
        // Flag 4 marks a reference to another file.
        let Some(block) = block.filter(|block| !block[0].has_flag(4)) else {
            let name = text::excerpt(&self.name(entity.text(2)));
            self.survey.leave_out("external INSERT");
            let cause = format!(
                "the block `{name}` is not defined in this file: bind it, or leave out its layer with `layers`"
            );
            return if needed { Err(here(Error::input(cause))) } else { Ok(()) };
        };
        let value = |code: u16, default: f64| entity.number(code).unwrap_or(default);
        let (axes, origin) = (entities::own_axes(entity), entity.point(10).map_err(here)?);
        let (sin, cos) = sin_cos_degrees(value(50, 0.0));
        let turn = axes * Matrix3::new(cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0);
        let linear = turn * Matrix3::from_diagonal(&Point::new(value(41, 1.0), value(42, 1.0), value(43, 1.0)));
        let first = axes * origin - linear * block[0].point(10).unwrap_or_default();
        let [columns, rows] = [70, 71].map(|code| (value(code, 1.0) as usize).max(1));
        self.survey.admit(columns.saturating_mul(rows), context.depth).map_err(here)?;
        let spacing = [value(44, 0.0), value(45, 0.0)];
        for k in 0..columns * rows {
            let shift =
                first + turn * Point::new((k % columns) as f64 * spacing[0], (k / columns) as f64 * spacing[1], 0.0);
            self.visit(
                block,
                Context {
                    transform: context.transform * linear.to_homogeneous().append_translation(&shift),
                    ..context
                },
            )?;
        }
        Ok(())
    }

    /// What the curves enclose, without construction lines unless the outline needs them.
    fn region(mut self) -> Result<Brep> {
        let (aids, plain): (Vec<&Drawn>, Vec<&Drawn>) = self.curves.iter().partition(|curve| curve.is_construction);
        let mut survey = self.survey.clone();
        aids.iter().for_each(|aid| survey.leave_out(&format!("construction {}", aid.records[0].kind)));
        let first = self.strokes(&plain, &mut survey).and_then(|strokes| frame::enclose(strokes, survey));
        let Some(aid) = aids.first().filter(|_| first.is_err()) else { return first };
        let origin = aid.records[0].origin();
        self.survey.warn(&format!(
            "{origin} looks like a construction line, but is read: without such lines there is no outline"
        ));
        let (all, mut survey): (Vec<&Drawn>, _) = (self.curves.iter().collect(), self.survey.clone());
        self.strokes(&all, &mut survey).and_then(|strokes| frame::enclose(strokes, survey)).or(first)
    }

    /// Some curves, seen from above, with nothing drawn twice.
    fn strokes(&self, curves: &[&Drawn], survey: &mut Survey) -> Result<Vec<Stroke>> {
        let mut strokes = Vec::with_capacity(curves.len());
        for &&Drawn { records: parts, context, .. } in curves {
            let mut stroke = Stroke::new(parts[0].origin(), Some(self.name(context.layer)));
            entities::draw(parts, &mut stroke).map_err(|error| error.at(&stroke.origin))?;
            stroke.transform(|point| context.transform * point.push(1.0));
            if entities::lacks_control_points(&parts[0]) {
                survey.warn("a SPLINE has only fit points; between them it may differ from the CAD system's curve");
            }
            strokes.push(stroke);
        }
        strokes.iter().try_for_each(Stroke::check_range)?;
        let size = outline::extent(&strokes).size();
        let slack = MAX_GAP * size.xy().max();
        if let Some(tilted) = strokes.iter().find(|stroke| outline::extent([*stroke]).size().z > slack.max(0.0)) {
            return Err(Error::input("it is not parallel to the xy plane, so this is no 2D drawing").at(&tilted.origin));
        }
        if size.z > slack {
            survey.warn("the curves lie at different heights, and were projected onto the xy plane");
        }
        strokes.iter_mut().for_each(|stroke| stroke.transform(|point| point.xy().push(0.0)));
        survey.drawn_once(strokes)
    }
}

#[cfg(test)]
mod tests;
