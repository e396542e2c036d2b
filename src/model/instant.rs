//! The linear, steady problem that stands for a problem at one time and about one state.
//!
//! With U the state, a source less a reaction r(u) becomes r(U) + r'(U) (u - U), and an inflow likewise: Newton's
//! method. The solvers need a symmetric, positive matrix. So a term that feeds itself, with r' > 0, and the
//! conductivity and the capacity are taken at U without their derivatives.

use super::{Material, Problem};
use crate::config::{Condition, Conductivity, Datum, Properties, Source};
use crate::expr::{Expr, Var};

/// An inflow that does not fall as u rises gets a film this much weaker than conduction across the model.
const WEAKEST_FILM: f64 = 1e-8;

#[derive(Clone, Copy, Default)]
pub(crate) struct Instant {
    pub time: f64,
    /// The time derivative is this rate times the difference between u and some known field.
    pub rate: f64,
    /// Whether the state and that field are both the initial value, which then replaces `u` in the data. If not, `u`
    /// stays in them and stands for the state, and the caller adds the field's share of the load.
    pub is_initial: bool,
}

impl Properties<Datum> {
    /// u at the start, if it is known.
    pub fn start(&self) -> Option<Expr> {
        Some(self.initial.as_ref().or(self.exact.as_ref())?.expr.with(Var::T, &Expr::constant(0.0)))
    }

    fn in_matrix(&self) -> impl Iterator<Item = &Datum> {
        self.conductivity.data().into_iter().chain([&self.reaction, &self.capacity])
    }
}

impl Problem {
    /// All that its matrix is made of.
    pub fn in_matrix(&self) -> impl Iterator<Item = &Datum> {
        let films = self.conditions.iter().filter_map(|(condition, ..)| match condition {
            Condition::Robin { coefficient, .. } => Some(coefficient),
            _ => None,
        });
        let materials = self.materials.iter().flat_map(|own| own.properties.in_matrix());
        materials.chain(films).chain(self.contacts.iter().map(|contact| &contact.resistance))
    }

    /// All that its matrix and its load are made of. Some occur twice.
    pub fn data(&self) -> impl Iterator<Item = &Datum> {
        let sources =
            self.materials.iter().flat_map(|own| own.properties.besides.iter().chain([own.properties.source.datum()]));
        self.in_matrix().chain(sources).chain(self.conditions.iter().flat_map(|own| own.0.data()))
    }

    pub fn is_nonlinear(&self) -> bool {
        self.data().any(|datum| datum.expr.uses(Var::U))
    }

    /// `size` is the model's.
    pub fn at(&self, instant: Instant, size: f64) -> Self {
        let of_material = |material: usize| {
            let initial = instant.is_initial.then(|| self.materials[material].properties.start());
            Linearizer { instant, initial: initial.map(|own| own.unwrap_or(Expr::constant(0.0))) }
        };
        let material = |(index, own): (usize, &Material)| Material {
            name: own.name.clone(),
            properties: of_material(index).properties(&own.properties),
        };
        let materials: Vec<Material> = self.materials.iter().enumerate().map(material).collect();
        let known = materials.iter().flat_map(|own| own.properties.conductivity.entry(0, 0)?.expr.as_constant());
        let weakest = WEAKEST_FILM * known.reduce(f64::min).unwrap_or(1.0) / size;
        let condition = |&(ref condition, entry, material): &(Condition, usize, Option<usize>)| {
            (of_material(material.unwrap_or(0)).condition(condition, weakest), entry, material)
        };
        let mut contacts = self.contacts.clone();
        contacts.iter_mut().for_each(|own| own.resistance = of_material(0).fixed(&own.resistance));
        Self {
            materials,
            material_of_body: self.material_of_body.clone(),
            conditions: self.conditions.iter().map(condition).collect(),
            contacts,
            entries: self.entries,
            flows: self.flows.clone(),
        }
    }
}

struct Linearizer {
    instant: Instant,
    /// The state, if it is a formula.
    initial: Option<Expr>,
}

impl Linearizer {
    fn fixed(&self, datum: &Datum) -> Datum {
        self.made(datum.expr.clone(), datum)
    }

    fn made(&self, expr: Expr, from: &Datum) -> Datum {
        let expr = self.initial.as_ref().map_or(expr.clone(), |initial| expr.with(Var::U, initial));
        Datum { expr: expr.with(Var::T, &Expr::constant(self.instant.time)), place: from.place.clone() }
    }

    fn properties(&self, own: &Properties<Datum>) -> Properties<Datum> {
        let (u, given) = (Expr::var(Var::U), own.source.datum());
        // A total is spread where the volume is known.
        let is_total = matches!(own.source, Source::Power(_));
        let (mut reaction, mut source) =
            (own.reaction.expr.clone(), if is_total { Expr::constant(0.0) } else { given.expr.clone() });
        if reaction.uses(Var::U) || source.uses(Var::U) {
            let net = source - reaction * u.clone();
            reaction = (-net.derivative(Var::U)).at_least(0.0);
            source = net + reaction.clone() * u.clone();
        }
        if self.instant.rate > 0.0 {
            let inertia = Expr::constant(self.instant.rate) * own.capacity.expr.clone();
            source = if self.instant.is_initial { source + inertia.clone() * u } else { source };
            reaction = reaction + inertia;
        }
        let conductivity = match &own.conductivity {
            Conductivity::Isotropic(k) => Conductivity::Isotropic(self.fixed(k)),
            Conductivity::Tensor(entries, rows) => {
                Conductivity::Tensor(entries.iter().map(|(at, k)| (*at, self.fixed(k))).collect(), rows.clone())
            }
        };
        Properties {
            conductivity,
            reaction: self.made(reaction, &own.reaction),
            source: if is_total {
                Source::Power(self.fixed(given))
            } else {
                Source::Density(self.made(source.clone(), given))
            },
            besides: is_total.then(|| self.made(source, given)),
            capacity: self.fixed(&own.capacity),
            exact: own.exact.as_ref().map(|exact| self.fixed(exact)),
            initial: None,
            statements: Vec::new(),
        }
    }

    fn condition(&self, condition: &Condition, weakest: f64) -> Condition {
        let (u, varies) = (Expr::var(Var::U), condition.data().any(|datum| datum.expr.uses(Var::U)));
        let as_film = |inflow: Expr, from: &Datum| {
            let film = (-inflow.derivative(Var::U)).at_least(weakest);
            let ambient = self.made(u.clone() + inflow / film.clone(), from);
            Condition::Robin { coefficient: self.made(film, from), ambient }
        };
        match condition {
            Condition::Neumann(inflow) if varies => as_film(inflow.expr.clone(), inflow),
            Condition::Robin { coefficient, ambient } if varies => {
                as_film(coefficient.expr.clone() * (ambient.expr.clone() - u.clone()), coefficient)
            }
            Condition::Robin { coefficient, ambient } => {
                Condition::Robin { coefficient: self.fixed(coefficient), ambient: self.fixed(ambient) }
            }
            Condition::Dirichlet(value) => Condition::Dirichlet(self.fixed(value)),
            Condition::Neumann(inflow) => Condition::Neumann(self.fixed(inflow)),
            Condition::Flow(flow) => Condition::Flow(self.fixed(flow)),
            Condition::Equipotential(flow) => Condition::Equipotential(self.fixed(flow)),
        }
    }
}
