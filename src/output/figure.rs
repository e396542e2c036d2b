//! Views of the solution, and of the faces and the bodies with their numbers, for a page.

use super::html::escape;
use super::number::{cells, digits};
use super::raster::{Camera, Pixel, Projection, Raster, image};
use crate::expr::Interval;
use crate::geometry::overlay::NearMiss;
use crate::geometry::{Brep, Face, Point, bernstein};
use crate::summary::Summary;
use crate::view::{Exploded, Picture, Touch};
use rayon::prelude::*;

/// Near the corners of a tetrahedron, so that every direction faces one of them.
const EYES: [[f64; 3]; 4] = [[1.0, 0.75, 0.7], [-1.0, -0.75, 0.7], [-0.75, 1.0, -0.7], [0.75, -1.0, -0.7]];
/// From cold to hot, growing lighter, so that it also reads in grey.
pub(super) const SCALE: [[f32; 3]; 6] =
    [[40., 40., 130.], [110., 50., 165.], [180., 65., 140.], [230., 105., 90.], [250., 170., 55.], [248., 238., 110.]];
/// Widths in pixels: for a view that stands alone or carries numbers, and for one of two side by side.
const WIDE: f64 = 900.0;
const NARROW: f64 = 560.0;
const BANDS: f32 = 20.0;
const PLAIN: [f32; 3] = [205.0, 214.0, 226.0];
const INK: [u8; 3] = [29, 36, 48];

/// The picture of the summary's run with this index.
pub(super) fn solution(picture: &Picture, brep: &Brep, summary: &Summary, index: usize) -> String {
    let run = &summary.runs[index];
    let values = picture.values.as_deref().unwrap_or_default();
    // With the inside's range too, a boundary held at one value shows as one colour and not as noise.
    let all = values.iter().copied().chain(run.solution.iter().flat_map(|u| [u.min, u.max])).filter(|u| u.is_finite());
    let (low, high) = bernstein::range(all);
    let size = Interval::new(low, high).magnitude();
    let is_constant = high - low <= 1e-9 * size;
    let scaled: Vec<f64> = values.iter().map(|u| if is_constant { 0.5 } else { (u - low) / (high - low) }).collect();
    let bands = bands();
    let color = |pixel: &Pixel| {
        if values.is_empty() { PLAIN } else { bands[((pixel.value * BANDS) as u8 as usize).min(bands.len() - 1)] }
    };

    let views = opposite_eyes(brep).into_par_iter().map(|eye| {
        let camera = Camera::new(eye, &picture.points, if brep.dimension == 2 { WIDE } else { NARROW });
        let colors = Projection::new(picture, &scaled, &camera, false).painted(|band| shaded(band, brep, &color));
        view(&colors, &camera, brep, "", "")
    });
    let views: String = views.collect();
    if values.is_empty() {
        return format!("<figure class=\"fallback\"><div class=\"views\">{views}</div></figure>\n");
    }
    let shown = if is_constant { 4 } else { 4 + (size / (high - low)).log10().max(0.0) as usize };
    let ticks = [low, low.midpoint(high), high].map(|u| format!("<span>{}</span>", digits(u, shown)));
    format!(
        "<figure class=\"fallback\"><div class=\"views\">{views}</div>\n<div class=\"scale\"><div style=\"background:{}\"></div>\
         <div>{}</div></div>\n<figcaption>u{}, {}, {} cells</figcaption></figure>\n",
        gradient(),
        ticks.concat(),
        if brep.dimension == 2 { "" } else { " on the boundary, from two opposite sides" },
        escape(&run.label(&summary.varied())),
        cells(&run.cells),
    )
}

fn bands() -> Vec<[f32; 3]> {
    (0..BANDS as u8).map(|k| blend(f32::from(k) / (BANDS - 1.0))).collect()
}

/// The bands, as a background in CSS.
pub(super) fn gradient() -> String {
    let stop =
        |(k, [r, g, b]): (u8, [f32; 3])| format!(",rgb({r:.0} {g:.0} {b:.0}) 0 {}%", f32::from(k) * 100.0 / BANDS);
    format!("linear-gradient(90deg{})", (1..).zip(bands()).map(stop).collect::<String>())
}

/// A page is seen from behind, so that its y axis points down as in a viewer.
fn planar_eye(brep: &Brep) -> Point {
    if brep.on_page { -Point::z() } else { Point::z() }
}

/// Two that see a solid from opposite sides, or one for a planar model.
fn opposite_eyes(brep: &Brep) -> Vec<Point> {
    if brep.dimension == 2 { vec![planar_eye(brep)] } else { vec![EYES[0].into(), -Point::from(EYES[0])] }
}

fn blend(t: f32) -> [f32; 3] {
    let along = t * (SCALE.len() - 1) as f32;
    let k = (along as usize).min(SCALE.len() - 2);
    [0, 1, 2].map(|c| SCALE[k][c] + (along - k as f32) * (SCALE[k + 1][c] - SCALE[k][c]))
}

/// Hues a golden angle apart, so that faces with near numbers differ.
fn hue(face: usize) -> f32 {
    (face as f64 * 137.508 % 360.0) as f32
}

/// The faces with their numbers. The page's script names the face under the pointer from the table that follows.
pub(crate) fn faces(picture: &Picture, brep: &Brep) -> String {
    let (views, caption) = if brep.dimension == 2 { (planar(picture, brep), "") } else { solid(picture, brep) };
    format!(
        "<figure><div class=\"views\">{views}</div>\n<figcaption>Point at a face to see its number, also where there is \
         no room to print it.{caption}</figcaption></figure>\n<div id=\"pointed\" hidden></div>\n<script>\n{}</script>\n",
        include_str!("point.js")
    )
}

/// Grey for 0, and then a colour for each number up to `count`.
fn pastels(count: usize) -> Vec<[f32; 3]> {
    let pastel =
        |number: usize| [0.0, 120.0, 240.0].map(|phase: f32| 205.0 + 48.0 * (hue(number) - phase).to_radians().cos());
    [[150.0; 3]].into_iter().chain((1..=count).map(pastel)).collect()
}

fn solid(picture: &Picture, brep: &Brep) -> (String, &'static str) {
    let colors = pastels(brep.faces.len());
    let draw = |&eye: &[f64; 3], cut_open: bool| {
        let camera = Camera::new(eye.into(), &picture.points, WIDE);
        let mut raster = Projection::new(picture, &[], &camera, cut_open).whole();
        // Where the inside of a face shows, the cut passes through material.
        raster.pixels.iter_mut().filter(|p| p.face == 0 && !p.is_empty()).for_each(|p| (p.depth, p.light) = (0.0, 1.0));
        let color = |pixel: &Pixel| colors.get(pixel.face as usize).copied().unwrap_or(PLAIN);
        numbered(&raster, &camera, brep, brep.faces.len(), &color, "")
    };
    let mut views: Vec<_> = EYES.par_iter().map(|eye| draw(eye, false)).collect();
    let some_hidden = (0..brep.faces.len()).any(|face| views.iter().all(|(_, shown)| !shown[face]));
    if some_hidden {
        views.par_extend([EYES[0], EYES[0].map(|x| -x)].par_iter().map(|eye| draw(eye, true)));
    }
    let caption = if some_hidden { " The last two views are cut open, to show faces inside." } else { "" };
    (views.into_iter().map(|(svg, _)| svg).collect(), caption)
}

/// The bodies with their numbers. The table of the bodies must follow.
pub(crate) fn bodies(exploded: &Exploded, brep: &Brep, misses: &[NearMiss]) -> String {
    const LAYERS: usize = 3;
    let (colors, is_planar) = (pastels(brep.bodies.len()), brep.dimension == 2);
    let color = |pixel: &Pixel| match pixel.value.round() as u8 {
        touch if touch == Touch::Contact as u8 => [60.0, 110.0, 210.0],
        touch if touch == Touch::Overlap as u8 => [225.0, 70.0, 60.0],
        _ => colors[pixel.face as usize],
    };
    let eyes = opposite_eyes(brep);
    let (mut picture, mut hidden, mut svg) = (exploded.picture.clone(), vec![true; brep.bodies.len()], String::new());
    // Bodies inside others get views of their own.
    for _ in 0..if is_planar { 1 } else { LAYERS } {
        let corners: Vec<Point> = picture.triangles.iter().map(|own| picture.points[own[0] as usize]).collect();
        let draw = |&eye: &Point| {
            let camera = Camera::new(eye, if svg.is_empty() { &picture.points } else { &corners }, WIDE);
            let ring = |miss: &NearMiss| {
                let at = camera.project(&(miss.at + exploded.shifts[miss.on]));
                format!("<circle class=\"miss\" cx=\"{:.0}\" cy=\"{:.0}\" r=\"9\"/>", at.x, at.y)
            };
            let rings: String = misses.iter().filter(|miss| hidden[miss.on]).map(ring).collect();
            let raster =
                Projection::new(&picture, picture.values.as_deref().unwrap_or_default(), &camera, false).whole();
            numbered(&raster, &camera, brep, brep.bodies.len(), &color, &rings)
        };
        let views: Vec<_> = eyes.par_iter().filter(|_| !corners.is_empty()).map(draw).collect();
        for (view, shown) in views {
            svg += &view;
            hidden.iter_mut().zip(shown).for_each(|(hidden, shown)| *hidden &= !shown);
        }
        let left = picture.triangles.iter().zip(&picture.faces).filter(|&(_, &body)| hidden[body as usize - 1]);
        (picture.triangles, picture.faces) = left.map(|(&triangle, &body)| (triangle, body)).unzip();
    }
    let caption = match is_planar {
        true => "The bodies.",
        false => {
            "The bodies, moved apart; any further views show those that were hidden. Contacts are blue, and red where \
             the bodies overlap."
        }
    };
    format!(
        "<figure><div class=\"views\">{svg}</div>\n<figcaption>{caption} Rings mark near misses.</figcaption></figure>\n"
    )
}

/// A view with the labels 1 to `count` printed on it, and whether each of them shows.
fn numbered(
    raster: &Raster,
    camera: &Camera,
    brep: &Brep,
    count: usize,
    color: &impl Fn(&Pixel) -> [f32; 3],
    overlay: &str,
) -> (String, Vec<bool>) {
    let middles = raster.middles(count);
    let mut spots: Vec<_> = (1..).zip(&middles).filter_map(|(number, middle)| Some((number, (*middle)?))).collect();
    spots.sort_by_key(|&(_, (_, room))| std::cmp::Reverse(room));
    let spots = spots.into_iter().filter(|&(_, (_, room))| room >= 3);
    let labels =
        labels(spots.map(|(number, (k, _))| (number, [k % camera.size[0], k / camera.size[0]].map(|x| x as f64))));
    let numbers: Vec<[u8; 3]> =
        raster.pixels.iter().map(|pixel| [0, 8, 16].map(|shift| (pixel.face >> shift) as u8)).collect();
    let attributes = format!(" data-faces=\"{}\"", image(camera.size, &numbers));
    let svg = view(&shaded(raster, brep, color), camera, brep, &attributes, &format!("{overlay}{labels}"));
    (svg, middles.iter().map(Option::is_some).collect())
}

fn planar(picture: &Picture, brep: &Brep) -> String {
    let camera = Camera::new(planar_eye(brep), &brep.faces.iter().flat_map(Face::samples).collect::<Vec<_>>(), WIDE);
    let curves = (1..).zip(&brep.faces).map(|(number, face)| {
        let style = format!("fill=\"none\" stroke=\"hsl({:.0} 70% 42%)\" stroke-width=\"7\"", hue(number));
        format!("<path data-face=\"{number}\" {style} d=\"{}\"/>", outline(face, &camera))
    });
    let spots = (1..).zip(&brep.faces).filter_map(|(number, face)| {
        let (curve, t) = (face.curves.get(face.curves.len() / 2)?, if face.curves.len() % 2 == 1 { 0.5 } else { 0.1 });
        let outward = camera.direction(&curve.outward(t).try_normalize(0.0)?);
        Some((number, (camera.project(&curve.at(t)) + 22.0 * outward).xy().into()))
    });
    let overlay = curves.collect::<String>() + &labels(spots);
    let colors = Projection::new(picture, &[], &camera, false).painted(|band| shaded(band, brep, &|_| PLAIN));
    view(&colors, &camera, brep, "", &overlay)
}

/// Numbers at their spots, but for those that would cover an earlier one.
fn labels(spots: impl Iterator<Item = (usize, [f64; 2])>) -> String {
    let (mut placed, mut svg) = (Vec::<[f64; 3]>::new(), String::new());
    for (number, [x, y]) in spots {
        let reach = 3.0 + 8.0 * f64::from(number.ilog10() + 1);
        if placed.iter().all(|other| (other[0] - x).abs() > other[2] + reach || (other[1] - y).abs() > 24.0) {
            placed.push([x, y, reach]);
            svg += &format!("<text x=\"{x:.0}\" y=\"{y:.0}\">{number}</text>");
        }
    }
    svg
}

/// The data of an SVG path along a planar model's face.
fn outline(face: &Face, camera: &Camera) -> String {
    let points = face.curves.iter().flat_map(|curve| {
        let steps = if curve.degree() == 1 { 1 } else { 24 };
        (0..=steps)
            .map(move |k| (if k == 0 { 'M' } else { 'L' }, camera.project(&curve.at(f64::from(k) / f64::from(steps)))))
    });
    points.map(|(command, p)| format!("{command}{:.1} {:.1}", p.x, p.y)).collect()
}

/// A solid is lit, and its edges are inked.
fn shaded(raster: &Raster, brep: &Brep, color: &impl Fn(&Pixel) -> [f32; 3]) -> Vec<[u8; 3]> {
    let is_solid = brep.dimension == 3;
    let edges = if is_solid { raster.edges() } else { vec![false; raster.pixels.len()] };
    let shade = |(pixel, is_edge): (&Pixel, bool)| match pixel.is_empty() {
        _ if is_edge => INK,
        true => [255; 3],
        false => {
            let ([r, g, b], shade) = (color(pixel), if is_solid { 0.68 + 0.32 * pixel.light } else { 1.0 });
            [(r * shade) as u8, (g * shade) as u8, (b * shade) as u8]
        }
    };
    raster.pixels.iter().zip(edges).map(shade).collect()
}

fn view(colors: &[[u8; 3]], camera: &Camera, brep: &Brep, attributes: &str, overlay: &str) -> String {
    let image = image(camera.size, colors);
    let [width, height] = camera.size;
    let mut lines: String = brep.surfaces().map(|face| outline(face, camera)).collect();
    let (mut letters, lift) = (String::new(), if brep.on_page { 20.0 } else { 0.0 });
    for (d, name) in ["x", "y", "z"].into_iter().enumerate().take(brep.dimension) {
        let (origin, along) = (Point::new(60.0, height as f64 - lift, 0.0), camera.direction(&Point::ith(d, 1.0)));
        let (tip, letter) = (origin + 32.0 * along, origin + 48.0 * along);
        lines += &format!("M{} {}L{:.1} {:.1}", origin.x, origin.y, tip.x, tip.y);
        letters += &format!("<text x=\"{:.0}\" y=\"{:.0}\" fill=\"#5b6574\">{name}</text>", letter.x, letter.y);
    }
    format!(
        "<svg viewBox=\"0 0 {width} {}\" role=\"img\" aria-label=\"A view of the geometry\"{attributes}>\
         <image width=\"{width}\" height=\"{height}\" href=\"{image}\"/>\
         <path fill=\"none\" stroke=\"#1d2430\" stroke-width=\"1.5\" d=\"{lines}\"/>{letters}{overlay}</svg>\n",
        height + 50
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_is_shown_with_y_down_and_other_planes_with_y_up() {
        let picture = Picture {
            points: vec![Point::zeros(), Point::x(), Point::y()],
            triangles: vec![[0, 1, 2]],
            ..Picture::default()
        };
        for on_page in [false, true] {
            let camera = Camera::new(planar_eye(&Brep { on_page, ..Brep::default() }), &picture.points, WIDE);
            let raster = Projection::new(&picture, &[], &camera, false).whole();
            let filled = |row: usize| {
                raster.pixels[row * raster.size[0]..][..raster.size[0]].iter().filter(|p| !p.is_empty()).count()
            };
            assert_eq!(filled(100) > filled(600), on_page);
            assert!(filled(100) > 0 && camera.direction(&Point::x()).x > 0.0);
        }
    }
}
