//! The data of the equation, ready to be evaluated on one discretization.

use super::conductivity::Conductivity;
use crate::discretization::Coefficient;
use crate::embed::Fragment;

pub(crate) struct Equation {
    pub materials: Vec<Material>,
    /// By body: the index of its material.
    pub material_of_body: Vec<usize>,
    pub conditions: Vec<Condition>,
    pub contacts: Vec<Contact>,
    /// By surface of the boundary that was cut.
    pub applied: Vec<Applied>,
    /// By flow: whether it will be asked for. Conditions and contacts say which flow they add to.
    pub metered: Vec<bool>,
    /// Adds a small stiffness that keeps the matrix definite on any cut.
    pub stabilized: bool,
    /// A spline whose product with the capacity is one more source. Only the estimate of the error reads it: a
    /// solve gets it as a load.
    pub inertia: Option<Vec<f64>>,
}

pub(crate) struct Material {
    pub conductivity: Conductivity,
    pub reaction: Coefficient,
    pub source: Coefficient,
    /// Its part in the matrix is in the reaction.
    pub capacity: Coefficient,
    pub exact: Option<Coefficient>,
}

/// What holds on a surface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Applied {
    Insulated,
    Condition(usize),
    /// The contact's flow counts `outward` from this side, or else inward.
    Contact {
        index: usize,
        outward: bool,
    },
}

/// A boundary condition, with n the outward normal.
pub(crate) struct Condition {
    pub kind: Kind,
    /// The g of its kind.
    pub data: Coefficient,
    pub flow: usize,
}

pub(crate) enum Kind {
    /// u = g
    Dirichlet,
    /// k du/dn = g
    Neumann,
    /// k du/dn = h (g - u), with this h.
    Robin(Box<Coefficient>),
    /// u takes one unknown value, and this much flows in. The data are not used.
    Equipotential(f64),
}

/// The jump of u is the resistance times the flux.
pub(crate) struct Contact {
    pub resistance: Coefficient,
    pub flow: usize,
}

impl Condition {
    /// The h of a Robin condition.
    pub fn film(&self) -> Option<&Coefficient> {
        if let Kind::Robin(film) = &self.kind { Some(film) } else { None }
    }
}

impl Equation {
    pub fn material(&self, body: usize) -> &Material {
        &self.materials[self.material_of_body[body]]
    }

    /// The size of the conductivity in the material that conducts least.
    pub fn least_conductivity(&self) -> f64 {
        self.materials.iter().map(|own| own.conductivity.scale()).fold(f64::INFINITY, f64::min)
    }

    pub fn condition_of(&self, fragment: &Fragment) -> Option<&Condition> {
        let Applied::Condition(index) = self.applied[fragment.origin.surface] else { return None };
        Some(&self.conditions[index])
    }

    /// Everything in it that is evaluated.
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        let materials =
            self.materials.iter().flat_map(|own| own.conductivity.entries().chain([&own.reaction, &own.source]));
        materials
            .chain(self.conditions.iter().flat_map(|condition| condition.film().into_iter().chain([&condition.data])))
    }
}
