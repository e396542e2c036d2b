//! The program as its users run it.

mod assemblies;
mod commands;
mod configs;
mod cuts;
mod folder;
mod library;
mod manual;
mod physics;
mod studies;
mod workspace;
