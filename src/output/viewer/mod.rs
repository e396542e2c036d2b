//! The model in a page, to turn, cut and click on. The scripts beside this file draw it.

mod interior;

use super::figure::{SCALE, gradient};
use crate::geometry::{Bounds, Brep, Point, bernstein};
use crate::view::{Picture, deflated};
use base64::Engine;
use interior::Cells;
use serde::Serialize;

/// A page holds no more triangles than this, over all its times.
const MOST_TRIANGLES: usize = 2_000_000;

/// Stands above the fixed pictures of a model that has more.
pub(crate) const TOO_LARGE: &str =
    "<p class=\"quiet\">The model has too many triangles to be turned in this page.</p>\n";

/// The model at one time. `frame.js` reads it.
#[derive(Serialize)]
pub(crate) struct Frame {
    time: Option<f64>,
    points: usize,
    triangles: usize,
    fields: Vec<Field>,
    /// The steps from corner to corner, each triangle's face and body, the points, the fields.
    data: String,
    interior: Option<Cells>,
}

/// Its values are stored as 16-bit shares of its range.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Field {
    name: &'static str,
    min: f64,
    max: f64,
    per_triangle: bool,
    logarithmic: bool,
}

fn radius(bounds: &Bounds) -> f64 {
    0.5 * bounds.size().norm()
}

/// A point of a model with these bounds, once that is moved into the unit ball.
fn scaled(point: &Point, bounds: &Bounds) -> [f32; 3] {
    ((point - bounds.center()) / radius(bounds)).map(|x| x as f32).into()
}

/// Deflated, in base 64.
fn packed(bytes: &[u8]) -> String {
    base64::engine::general_purpose::STANDARD.encode(deflated(bytes))
}

impl Frame {
    /// `None` if the picture is too large for a page. `bounds` are the model's.
    pub fn new(picture: &Picture, bounds: &Bounds, time: Option<f64>) -> Option<Self> {
        if picture.triangles.len() > MOST_TRIANGLES {
            return None;
        }
        let size = 24 * picture.triangles.len() + 18 * picture.points.len();
        let (mut bytes, mut last, mut fields) = (Vec::with_capacity(size), 0, Vec::new());
        for &corner in picture.triangles.as_flattened() {
            bytes.extend(corner.wrapping_sub(std::mem::replace(&mut last, corner)).to_le_bytes());
        }
        for (k, face) in picture.faces.iter().enumerate() {
            bytes.extend([face, picture.bodies.get(k).unwrap_or(&0)].map(|label| label.to_le_bytes()).as_flattened());
        }
        for point in &picture.points {
            bytes.extend(scaled(point, bounds).map(f32::to_le_bytes).as_flattened());
        }
        let of_points =
            picture.values.iter().map(|u| ("u", u)).chain(picture.at_points.iter().map(|(name, own)| (*name, own)));
        let of_triangles = picture.on_triangles.iter().map(|(name, own)| (*name, own, true));
        for (name, values, per_triangle) in of_points.map(|(name, own)| (name, own, false)).chain(of_triangles) {
            let logarithmic = name == "indicator";
            let logarithms = |run: &[f64]| std::iter::repeat_n(run[0].log10(), run.len());
            // The triangles of an element share its indicator.
            let logarithms: Option<Vec<f64>> =
                logarithmic.then(|| values.chunk_by(f64::eq).flat_map(logarithms).collect());
            let shown = logarithms.as_ref().unwrap_or(values).iter().copied();
            // The extremes of u may lie inside.
            let inside = picture.interior.iter().filter(|_| name == "u").flat_map(|interior| interior.range);
            let (min, max) = Some(bernstein::range(shown.clone().chain(inside).filter(|value| value.is_finite())))
                .filter(|(min, max)| min <= max)
                .unwrap_or_default();
            // The smallest indicators are round-off, and would take up most of the colours.
            let min = if logarithmic { min.max(max - 6.0) } else { min };
            let share = |value: f64| (((value - min) / (max - min) * 65535.0 + 0.5) as u16).to_le_bytes();
            bytes.extend_from_slice(shown.map(share).collect::<Vec<_>>().as_flattened());
            fields.push(Field { name, min, max, per_triangle, logarithmic });
        }
        let cells = |(interior, u): (_, &Field)| Cells::new(interior, bounds, [u.min, u.max]);
        let (data, interior) =
            rayon::join(|| packed(&bytes), || picture.interior.as_ref().zip(fields.first()).map(cells));
        Some(Self { time, points: picture.points.len(), triangles: picture.triangles.len(), fields, data, interior })
    }

    /// In triangles. A cell takes about the room of two.
    fn size(&self) -> usize {
        self.triangles + 2 * self.interior.as_ref().map_or(0, |cells| cells.count)
    }

    /// Adds it to those of earlier times. Every other one of them goes if they are too many for a page.
    pub fn join(self, frames: &mut Vec<Self>) {
        frames.retain(|earlier| earlier.time.zip(self.time).is_some_and(|(earlier, own)| earlier < own));
        while !frames.is_empty() && frames.iter().chain([&self]).map(Self::size).sum::<usize>() > MOST_TRIANGLES {
            *frames = std::mem::take(frames).into_iter().skip(1).step_by(2).collect();
        }
        frames.push(self);
    }
}

/// Where it works, it hides the page's element of the class "fallback".
pub(crate) fn html(frames: &[Frame], brep: &Brep, bounds: &Bounds) -> String {
    let head = serde_json::json!({
        "planar": brep.dimension == 2,
        "onPage": brep.on_page,
        "center": bounds.center().as_slice(),
        "radius": radius(bounds),
        "half": (bounds.size() / bounds.size().norm()).as_slice(),
        "scale": SCALE,
        "faces": brep.faces.iter().map(|face| &face.name).collect::<Vec<_>>(),
        "bodies": brep.bodies.iter().map(|body| &body.name).collect::<Vec<_>>(),
    });
    // No name can end the element.
    let head = head.to_string().replace('<', "\\u003c");
    let frames = serde_json::to_string(frames).expect("a frame has only text as keys");
    format!(
        "<div id=\"viewer\">\n{}<script data-part=\"model\" type=\"application/json\">{{\"frames\":{frames},{}</script>\n</div>\n\
         <script type=\"module\">\n{}{}{}{}</script>\n",
        include_str!("page.html").replace("{gradient}", &gradient()),
        &head[1..],
        include_str!("frame.js"),
        include_str!("interior.js"),
        include_str!("scene.js"),
        include_str!("controls.js"),
    )
}
