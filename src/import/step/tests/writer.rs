//! Writes STEP text in which an instance may stand in braces where a reference to it belongs.

use std::fmt::Write;

pub const MILLIMETRE: &str = "{(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.))}";
pub const DEGREE: &str = "{(CONVERSION_BASED_UNIT('DEGREE',{PLANE_ANGLE_MEASURE_WITH_UNIT(PLANE_ANGLE_MEASURE(\
    0.0174532925),{(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.))})})NAMED_UNIT(*)PLANE_ANGLE_UNIT())}";

pub fn point([x, y, z]: [f64; 3]) -> String {
    format!("{{CARTESIAN_POINT('',({x:?},{y:?},{z:?}))}}")
}

pub fn points(all: impl IntoIterator<Item = [f64; 3]>) -> String {
    format!("({})", all.into_iter().map(point).collect::<Vec<_>>().join(","))
}

pub fn direction([x, y, z]: [f64; 3]) -> String {
    format!("{{DIRECTION('',({x:?},{y:?},{z:?}))}}")
}

pub fn frame(origin: [f64; 3], z: [f64; 3], x: [f64; 3]) -> String {
    format!("{{AXIS2_PLACEMENT_3D('',{},{},{})}}", point(origin), direction(z), direction(x))
}

/// A placement with the default axes, at a height.
pub fn level(z: f64) -> String {
    format!("{{AXIS2_PLACEMENT_3D('',{},$,$)}}", point([0.0, 0.0, z]))
}

pub fn plane(z: f64) -> String {
    format!("{{PLANE('',{})}}", level(z))
}

pub fn line(origin: [f64; 3], along: [f64; 3]) -> String {
    format!("{{LINE('',{},{{VECTOR('',{},1.)}})}}", point(origin), direction(along))
}

pub fn flag(value: bool) -> &'static str {
    if value { ".T." } else { ".F." }
}

/// A face's bound, from edges and whether each runs forward.
pub fn bound(edges: &[(&str, bool)]) -> String {
    let uses = edges.iter().map(|(edge, forward)| format!("{{ORIENTED_EDGE('',*,*,{edge},{})}}", flag(*forward)));
    format!("{{FACE_BOUND('',{{EDGE_LOOP('',({}))}},.T.)}}", uses.collect::<Vec<_>>().join(","))
}

/// A face whose loops are each one closed edge.
pub fn face(rings: &[(&str, bool)], surface: &str, same_sense: bool) -> String {
    face_with(&rings.iter().map(|&ring| bound(&[ring])).collect::<Vec<_>>().join(","), surface, same_sense)
}

pub fn face_with(bounds: &str, surface: &str, same_sense: bool) -> String {
    format!("{{ADVANCED_FACE('',({bounds}),{surface},{})}}", flag(same_sense))
}

pub fn manifold(faces: &[String]) -> String {
    format!("{{MANIFOLD_SOLID_BREP('',{{CLOSED_SHELL('',({}))}})}}", faces.join(","))
}

/// The corners of a box's faces, counterclockwise from outside. Bit d of a corner is its side along axis d.
pub const BOX: [[usize; 4]; 6] = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];

pub fn corner(number: usize, low: f64, high: f64) -> [f64; 3] {
    [0, 1, 2].map(|d| if number >> d & 1 == 0 { low } else { high })
}

/// A face with no surface, from a list of points.
pub fn polygon(corners: &str) -> String {
    format!("{{FACE('',({{FACE_OUTER_BOUND('',{{POLY_LOOP('',{corners})}},.T.)}}))}}")
}

#[derive(Default)]
pub struct Writer {
    data: String,
    count: usize,
}

impl Writer {
    /// Writes out the instances in braces, and gives the text with references in their place.
    pub fn add(&mut self, text: &str) -> String {
        let mut open = vec![String::new()];
        for letter in text.chars() {
            match letter {
                '{' => open.push(String::new()),
                '}' => {
                    self.count += 1;
                    writeln!(self.data, "#{}={};", self.count, open.pop().unwrap()).unwrap();
                    write!(open.last_mut().unwrap(), "#{}", self.count).unwrap();
                }
                _ => open.last_mut().unwrap().push(letter),
            }
        }
        open.concat()
    }

    pub fn vertex(&mut self, at: [f64; 3]) -> String {
        self.add(&format!("{{VERTEX_POINT('',{})}}", point(at)))
    }

    pub fn edge(&mut self, from: &str, to: &str, curve: &str) -> String {
        self.add(&format!("{{EDGE_CURVE('',{from},{to},{curve},.T.)}}"))
    }

    /// A closed edge.
    pub fn ring(&mut self, start: [f64; 3], curve: &str) -> String {
        let vertex = self.vertex(start);
        self.edge(&vertex, &vertex, curve)
    }

    /// A circle about the z axis, whose vertex is at an angle that depends on its height.
    pub fn circle(&mut self, radius: f64, z: f64) -> String {
        self.ring([radius * z.cos(), radius * z.sin(), z], &format!("{{CIRCLE('',{},{radius:?})}}", level(z)))
    }

    /// The faces of a cube, as polygons that share their points.
    pub fn cube(&mut self, low: f64, high: f64) -> Vec<String> {
        let corners: Vec<String> = (0..8).map(|k| self.add(&point(corner(k, low, high)))).collect();
        BOX.iter().map(|side| polygon(&format!("({})", side.map(|k| corners[k].as_str()).join(",")))).collect()
    }

    /// The faces of a cylinder of radius 2 and height 3, with this surface for its wall.
    pub fn can(&mut self, wall: &str, same_sense: bool) -> Vec<String> {
        let (low, high) = (self.circle(2.0, 0.0), self.circle(2.0, 3.0));
        let wall = face(&[(&low, true), (&high, false)], wall, same_sense);
        vec![wall, face(&[(&low, false)], &plane(0.0), false), face(&[(&high, true)], &plane(3.0), true)]
    }

    pub fn representation(&mut self, items: &str, length: &str) -> String {
        let context = format!(
            "(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNIT_ASSIGNED_CONTEXT(({length},{DEGREE}))REPRESENTATION_CONTEXT('',''))"
        );
        self.add(&format!("{{SHAPE_REPRESENTATION('',({items}),{{{context}}})}}"))
    }

    pub fn text(self) -> String {
        format!(
            "ISO-10303-21;\nHEADER;\nFILE_NAME('Author');\nENDSEC;\nDATA;\n{}ENDSEC;\nEND-ISO-10303-21;\n",
            self.data
        )
    }

    /// The file with these items, in millimetres and degrees.
    pub fn with(mut self, items: &str) -> String {
        self.representation(items, MILLIMETRE);
        self.text()
    }

    pub fn solid(self, faces: &[String]) -> String {
        self.with(&manifold(faces))
    }
}
