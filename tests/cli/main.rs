//! The program as its users run it.

mod commands;
mod folder;
mod manual;
mod studies;
mod workspace;
