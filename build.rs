//! With the feature `petsc`: finds PETSc, and checks that it is one that `src/ranks/petsc.rs` is written for.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(petsc_64_bit_indices, petsc_has_mumps)");
    #[cfg(feature = "petsc")]
    if let Err(cause) = petsc::link() {
        println!("cargo::error={}", cause.replace('\n', " "));
    }
}

#[cfg(feature = "petsc")]
mod petsc {
    use std::path::PathBuf;
    use std::{env, fs};

    /// The oldest version whose headers the binding was read against.
    const OLDEST_MINOR: u32 = 18;

    pub fn link() -> Result<(), String> {
        let library = pkg_config::probe_library(&package()).map_err(|error| {
            format!("PETSc was not found: install it, or set PETSC_DIR and PETSC_ARCH. See docs/cluster.md. {error}")
        })?;
        let folders = library.include_paths.iter().cloned().chain([PathBuf::from("/usr/include")]);
        let header = |name: &str| {
            let path = folders.clone().map(|folder| folder.join(name)).find(|path| path.is_file());
            let path = path.ok_or_else(|| format!("PETSc's {name} was not found"))?;
            println!("cargo::rerun-if-changed={}", path.display());
            fs::read_to_string(&path).map_err(|error| format!("{}: {error}", path.display()))
        };
        let text = header("petscversion.h")? + &header("petscconf.h")?;
        let defined = |name: &str| {
            text.lines().find_map(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["#define", own, value] if own == name => value.parse::<u32>().ok(),
                _ => None,
            })
        };
        let [major, minor] = ["PETSC_VERSION_MAJOR", "PETSC_VERSION_MINOR"].map(|name| defined(name).unwrap_or(0));
        if major != 3 || minor < OLDEST_MINOR {
            return Err(format!("PETSc must be 3.{OLDEST_MINOR} or a later 3.x, but it is {major}.{minor}"));
        }
        if defined("PETSC_USE_REAL_DOUBLE").is_none() || defined("PETSC_USE_COMPLEX").is_some() {
            return Err("PETSc must be built for real numbers in double precision".into());
        }
        if defined("PETSC_HAVE_MPIUNI").is_some() {
            return Err("PETSc must be built with MPI".into());
        }
        for (name, cfg) in
            [("PETSC_USE_64BIT_INDICES", "petsc_64_bit_indices"), ("PETSC_HAVE_MUMPS", "petsc_has_mumps")]
        {
            defined(name).into_iter().for_each(|_| println!("cargo::rustc-cfg={cfg}"));
        }
        library.link_paths.iter().for_each(|folder| println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display()));
        Ok(())
    }

    /// What to ask pkg-config for.
    fn package() -> String {
        let [folder, architecture] = ["PETSC_DIR", "PETSC_ARCH"].map(|name| {
            println!("cargo::rerun-if-env-changed={name}");
            env::var(name).ok().filter(|value| !value.is_empty())
        });
        let Some(folder) = folder else { return "PETSc".into() };
        let folder = PathBuf::from(folder).join(architecture.unwrap_or_default()).join("lib/pkgconfig");
        let file = if folder.join("petsc.pc").is_file() { "petsc.pc" } else { "PETSc.pc" };
        folder.join(file).display().to_string()
    }
}
