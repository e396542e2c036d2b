//! From files and configs to a B-rep. Knows nothing of grids.
