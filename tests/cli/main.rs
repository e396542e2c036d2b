//! The program as its users run it.

mod accuracy;
mod assemblies;
#[cfg(feature = "petsc")]
mod cluster;
mod commands;
mod configs;
mod cuts;
mod folder;
mod heat;
mod library;
mod manual;
mod materials;
mod physics;
mod refinement;
mod studies;
mod workspace;
