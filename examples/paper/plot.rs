//! An experiment's curves, as a table and as a picture.

use crate::Result;
use plotters::prelude::*;
use std::fmt;

/// Errors below this are round-off.
const FLOOR: f64 = 1e-17;

pub struct Plot {
    pub title: String,
    pub axes: [&'static str; 2],
    /// Whether each axis is logarithmic.
    pub logarithmic: [bool; 2],
    pub curves: Vec<Curve>,
    /// Printed under the table.
    pub notes: Vec<String>,
}

pub struct Curve {
    pub label: String,
    /// Curves of one family share a colour.
    pub family: usize,
    pub dashed: bool,
    pub points: Vec<(f64, f64)>,
}

impl Plot {
    pub fn draw(&self, path: &str) -> Result<()> {
        let scale = |axis: usize, value: f64| if self.logarithmic[axis] { value.max(FLOOR).log10() } else { value };
        let scaled = |curve: &Curve| curve.points.iter().map(|&(x, y)| (scale(0, x), scale(1, y))).collect::<Vec<_>>();
        let span = |pick: fn((f64, f64)) -> f64| {
            let values = || self.curves.iter().flat_map(&scaled).map(pick);
            let (low, high) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
            low - 0.03 * (high - low)..high + 0.03 * (high - low)
        };
        let tick = |axis: usize, value: f64| match self.logarithmic[axis] {
            true if axis == 0 => format!("{:.3}", 10f64.powf(value)),
            true => format!("1e{value:.0}"),
            false => format!("{}", (value * 1e3).round() / 1e3),
        };
        let canvas = SVGBackend::new(path, (980, 620)).into_drawing_area();
        canvas.fill(&WHITE)?;
        let (area, legend) = canvas.split_horizontally(760);
        let mut chart = ChartBuilder::on(&area)
            .caption(&self.title, ("sans-serif", 20))
            .margin(12)
            .x_label_area_size(44)
            .y_label_area_size(64)
            .build_cartesian_2d(span(|point| point.0), span(|point| point.1))?;
        let (x_tick, y_tick) = (|&x: &f64| tick(0, x), |&y: &f64| tick(1, y));
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).label_style(("sans-serif", 15)).x_desc(self.axes[0]).y_desc(self.axes[1]);
        mesh.x_label_formatter(&x_tick).y_label_formatter(&y_tick).draw()?;
        for (curve, y) in self.curves.iter().zip((56..).step_by(22)) {
            let style = HSLColor((0.6 + 0.382 * curve.family as f64).fract(), 0.7, 0.4).stroke_width(2);
            let dash = if curve.dashed { 5 } else { 10_000 };
            chart.draw_series(DashedLineSeries::new(scaled(curve), dash, 4, style))?;
            chart.draw_series(scaled(curve).into_iter().map(|point| Circle::new(point, 2, style)))?;
            legend.draw(&plotters::element::DashedPathElement::new([(0, y), (32, y)], dash, 4, style))?;
            legend.draw(&Text::new(curve.label.as_str(), (40, y - 6), ("sans-serif", 15)))?;
        }
        Ok(canvas.present()?)
    }
}

impl fmt::Display for Plot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}\n{:<24}", self.title, self.axes[1], self.axes[0])?;
        self.curves[0].points.iter().try_for_each(|(x, _)| write!(f, " {:>8}", (x * 1e4).round() / 1e4))?;
        for curve in &self.curves {
            write!(f, "\n{:<24}", curve.label)?;
            let cell =
                |y: f64| if self.logarithmic[1] { format!("{y:.1e}") } else { format!("{}", (y * 1e4).round() / 1e4) };
            curve.points.iter().try_for_each(|&(_, y)| write!(f, " {:>8}", cell(y)))?;
        }
        self.notes.iter().try_for_each(|note| write!(f, "\n{note}"))?;
        writeln!(f)
    }
}
