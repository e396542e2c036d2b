//! The binding to PETSc, and the only module with `unsafe`. `build.rs` checks the version and the types.
//!
//! Every call is made on the thread that has started MPI, with handles that PETSc has returned and that are still
//! alive. The comments on safety say what is needed beyond that.

use super::network::{Iteration, Method, SparseRows, Verdict};
use crate::{Error, Result};
use mpi::ffi::MPI_Comm;
use mpi::raw::AsRaw;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

#[cfg(petsc_64_bit_indices)]
pub(super) type Int = i64;
#[cfg(not(petsc_64_bit_indices))]
pub(super) type Int = i32;
type Code = c_int;
/// A `Vec`, a `Mat`, a `KSP` or a `PC`.
type Handle = *mut c_void;
type Text = *const c_char;
type Apply = unsafe extern "C" fn(Handle, Handle, Handle) -> Code;
type Test = unsafe extern "C" fn(Handle, Int, f64, *mut c_int, *mut c_void) -> Code;
type Handler = unsafe extern "C" fn(MPI_Comm, c_int, Text, Text, Code, c_int, Text, *mut c_void) -> Code;
type Destroy = unsafe extern "C" fn(*mut Handle) -> Code;

const MATOP_MULT: c_int = 3;
const KSP_CONVERGED_ITERATING: c_int = 0;
const KSP_CONVERGED_RTOL: c_int = 2;
const PETSC_ERROR_INITIAL: c_int = 0;
/// `PETSC_ERR_` with `SUP`, `ARG_WRONG`, `ARG_OUTOFRANGE`, `ARG_UNKNOWN_TYPE` and `MISSING_FACTOR`.
const WRONG_OPTION: [Code; 5] = [56, 62, 63, 86, 92];

#[rustfmt::skip]
unsafe extern "C" {
    static mut PETSC_STDOUT: *mut c_void;
    static mut PETSC_STDERR: *mut c_void;
    fn PetscInitialize(count: *mut c_int, arguments: *mut *mut *mut c_char, file: Text, help: Text) -> Code;
    fn PetscFinalize() -> Code;
    fn PetscPushErrorHandler(handler: Handler, context: *mut c_void) -> Code;
    fn PetscOptionsLeftGet(all: Handle, count: *mut Int, names: *mut *mut Text, values: *mut *mut Text) -> Code;
    fn PetscOptionsLeftRestore(all: Handle, count: *mut Int, names: *mut *mut Text, values: *mut *mut Text) -> Code;
    fn VecGetArray(vector: Handle, values: *mut *mut f64) -> Code;
    fn VecRestoreArray(vector: Handle, values: *mut *mut f64) -> Code;
    fn VecGetArrayRead(vector: Handle, values: *mut *const f64) -> Code;
    fn VecRestoreArrayRead(vector: Handle, values: *mut *const f64) -> Code;
    fn VecDestroy(vector: *mut Handle) -> Code;
    fn MatCreateShell(ranks: MPI_Comm, m: Int, n: Int, all_m: Int, all_n: Int, context: *mut c_void, matrix: *mut Handle) -> Code;
    fn MatShellSetOperation(matrix: Handle, operation: c_int, function: Apply) -> Code;
    fn MatShellGetContext(matrix: Handle, context: *mut c_void) -> Code;
    fn MatCreateMPIAIJWithArrays(ranks: MPI_Comm, m: Int, n: Int, all_m: Int, all_n: Int, starts: *const Int, columns: *const Int, values: *const f64, matrix: *mut Handle) -> Code;
    fn MatCreateVecs(matrix: Handle, right: *mut Handle, left: *mut Handle) -> Code;
    fn MatDestroy(matrix: *mut Handle) -> Code;
    fn KSPCreate(ranks: MPI_Comm, solver: *mut Handle) -> Code;
    fn KSPSetOptionsPrefix(solver: Handle, prefix: Text) -> Code;
    fn KSPSetOperators(solver: Handle, matrix: Handle, for_preconditioner: Handle) -> Code;
    fn KSPGetPC(solver: Handle, preconditioner: *mut Handle) -> Code;
    fn KSPSetFromOptions(solver: Handle) -> Code;
    fn KSPSetConvergenceTest(solver: Handle, test: Test, context: *mut c_void, destroy: *const c_void) -> Code;
    fn KSPSetUp(solver: Handle) -> Code;
    fn KSPSolve(solver: Handle, load: Handle, solution: Handle) -> Code;
    fn KSPBuildSolution(solver: Handle, room: Handle, solution: *mut Handle) -> Code;
    fn KSPGetConvergedReasonString(solver: Handle, reason: *mut Text) -> Code;
    fn KSPDestroy(solver: *mut Handle) -> Code;
    fn PCSetType(preconditioner: Handle, kind: Text) -> Code;
    fn PCShellSetContext(preconditioner: Handle, context: *mut c_void) -> Code;
    fn PCShellGetContext(preconditioner: Handle, context: *mut c_void) -> Code;
    fn PCShellSetApply(preconditioner: Handle, function: Apply) -> Code;
    fn PCGetFailedReason(preconditioner: Handle, reason: *mut c_int) -> Code;
}

/// The user's options come after these, and so replace them. The matrices are scaled, and a small pivot is no fault.
/// GAMG's own smoother rests on an estimated eigenvalue, and makes the cycle indefinite when that is too low.
/// With i-nodes, SOR would invert blocks of rows, which two groups on one tiny cell make singular.
const DEFAULTS: &str = "plica -no_signal_handler -skip_petscrc -ksp_type cg -ksp_norm_type natural \
    -coarse_ksp_type preonly -coarse_redundant_pc_type cholesky -coarse_redundant_pc_factor_zeropivot 1e-300 \
    -coarse_redundant_pc_factor_mat_ordering_type nd \
    -coarse_pc_gamg_threshold 0.005 -coarse_pc_gamg_aggressive_coarsening 0 \
    -coarse_pc_gamg_coarse_eq_limit 500 \
    -coarse_mg_levels_ksp_type richardson -coarse_mg_levels_ksp_richardson_scale 0.8 -coarse_mg_levels_ksp_max_it 1 \
    -coarse_mg_levels_pc_type sor -mat_no_inode \
    -coarse_mg_coarse_sub_pc_factor_zeropivot 1e-300 \
    -direct_ksp_type preonly -direct_pc_factor_mat_solver_type mumps -direct_mat_mumps_icntl_14 60 \
    -direct_redundant_pc_type cholesky -direct_redundant_pc_factor_zeropivot 1e-300 \
    -direct_redundant_pc_factor_mat_ordering_type nd";
/// Up to this size, every rank factorises the coarse matrix. Beyond it, algebraic multigrid is faster.
const FACTORIZED: usize = 3000;

static IS_STARTED: AtomicBool = AtomicBool::new(false);
/// What PETSc has said of its last error.
static MESSAGE: Mutex<String> = Mutex::new(String::new());
static CREATED: AtomicUsize = AtomicUsize::new(0);
/// Destroying is collective, but a rank that fails drops what it holds at a time of its own. So that is put off
/// until the next collective call. These are each object's number, its handle and its destructor.
static DROPPED: Mutex<Vec<(usize, usize, Destroy)>> = Mutex::new(Vec::new());

fn locked<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

fn check(code: Code) -> Result<()> {
    let message = || format!("PETSc fails with error {code}: {}", std::mem::take(&mut *locked(&MESSAGE)).trim());
    match code {
        0 => Ok(()),
        _ if WRONG_OPTION.contains(&code) => Err(Error::input(message()).at("solver.petsc")),
        _ => Err(Error::numerical(message())),
    }
}

/// Keeps the message, in place of printing a trace on every rank.
unsafe extern "C" fn keep(
    _: MPI_Comm,
    _: c_int,
    _: Text,
    _: Text,
    code: Code,
    kind: c_int,
    text: Text,
    _: Handle,
) -> Code {
    if kind == PETSC_ERROR_INITIAL && !text.is_null() {
        // SAFETY: PETSc passes a terminated string.
        *locked(&MESSAGE) = unsafe { CStr::from_ptr(text) }.to_string_lossy().into();
    }
    code
}

fn world() -> MPI_Comm {
    mpi::topology::SimpleCommunicator::world().as_raw()
}

pub(super) fn initialize(options: &str) -> Result<()> {
    let word = |word: &str| CString::new(word).map(CString::into_raw);
    let words: std::result::Result<Vec<_>, _> =
        DEFAULTS.split_whitespace().chain(options.split_whitespace()).map(word).collect();
    let mut words = words.map_err(|_| Error::input("must not hold a null character").at("solver.petsc"))?;
    let mut count = words.len() as c_int;
    words.push(null_mut());
    // SAFETY: PETSc keeps the arguments, so they are leaked. They end with a null pointer, as those of C do.
    unsafe {
        check(PetscInitialize(&raw mut count, Box::leak(Box::new(words.leak().as_mut_ptr())), null(), null()))?;
        IS_STARTED.store(true, Ordering::Relaxed);
        // Standard output is for the results.
        PETSC_STDOUT = PETSC_STDERR;
        check(PetscPushErrorHandler(keep, null_mut()))
    }
}

pub(super) fn finalize() -> Result<()> {
    if !IS_STARTED.swap(false, Ordering::Relaxed) {
        return Ok(());
    }
    destroy_dropped()?;
    // SAFETY: nothing calls PETSc after this.
    check(unsafe { PetscFinalize() })
}

/// With their dashes.
pub(super) fn unused_options() -> Result<Vec<String>> {
    let (mut count, mut names, mut values) = (0, null_mut(), null_mut());
    // SAFETY: `names` holds `count` terminated strings until it is restored.
    unsafe {
        check(PetscOptionsLeftGet(null_mut(), &mut count, &mut names, &mut values))?;
        let found =
            (0..count as usize).map(|k| format!("-{}", CStr::from_ptr(*names.add(k)).to_string_lossy())).collect();
        check(PetscOptionsLeftRestore(null_mut(), &mut count, &mut names, &mut values)).map(|()| found)
    }
}

/// Something that PETSc has made. It is null until then.
struct Object {
    handle: Handle,
    number: usize,
    destroy: Destroy,
}

impl Object {
    fn new(destroy: Destroy) -> Self {
        Self { handle: null_mut(), number: CREATED.fetch_add(1, Ordering::Relaxed), destroy }
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        locked(&DROPPED).push((self.number, self.handle.expose_provenance(), self.destroy));
    }
}

fn destroy_dropped() -> Result<()> {
    let mut dropped = std::mem::take(&mut *locked(&DROPPED));
    dropped.sort_unstable_by_key(|own| std::cmp::Reverse(own.0));
    // SAFETY: each is destroyed once, by the function of its kind, which accepts a null handle.
    dropped.into_iter().try_for_each(|(_, handle, destroy)| unsafe {
        check(destroy(&mut std::ptr::with_exposed_provenance_mut(handle)))
    })
}

/// # Safety
/// This rank's part of `vector` has `length` entries.
unsafe fn reading<T>(vector: Handle, length: usize, read: impl FnOnce(&[f64]) -> Result<T>) -> Result<T> {
    let mut values = null();
    // SAFETY: the array is valid until it is restored. An empty one may be null.
    unsafe {
        check(VecGetArrayRead(vector, &mut values))?;
        let outcome = read(if length == 0 { &[] } else { std::slice::from_raw_parts(values, length) });
        check(VecRestoreArrayRead(vector, &mut values)).and(outcome)
    }
}

/// # Safety
/// The same, and nothing else refers to its entries.
unsafe fn writing(vector: Handle, length: usize, write: impl FnOnce(&mut [f64])) -> Result<()> {
    let mut values = null_mut();
    // SAFETY: as in `reading`.
    unsafe {
        check(VecGetArray(vector, &mut values))?;
        write(if length == 0 { &mut [] } else { std::slice::from_raw_parts_mut(values, length) });
        check(VecRestoreArray(vector, &mut values))
    }
}

/// A `KSP` with its matrix and its vectors.
pub(super) struct Solver {
    solver: Object,
    /// It belongs to the solver.
    preconditioner: Handle,
    load: Object,
    solution: Object,
    /// This rank's rows.
    length: usize,
    _matrix: Object,
}

// SAFETY: other threads may hold or drop a solver, which calls nothing. Its methods are collective, so only the
// thread that has started MPI calls them.
unsafe impl Send for Solver {}
// SAFETY: the same.
unsafe impl Sync for Solver {}

impl Solver {
    /// `size` counts the rows of all ranks. It and the number of this rank's entries must fit in an [`Int`].
    pub fn new(rows: &SparseRows, size: usize, method: Method) -> Result<Self> {
        destroy_dropped()?;
        let starts: Vec<Int> = [0].iter().chain(&rows.ends).map(|&start| start as Int).collect();
        let columns: Vec<Int> = rows.columns.iter().map(|&column| column as Int).collect();
        assert!(starts.is_sorted() && [columns.len(), rows.values.len()] == [starts[rows.ends.len()] as usize; 2]);
        let (mut matrix, m, n) = (Object::new(MatDestroy), rows.ends.len() as Int, size as Int);
        let (prefix, kind) = match method {
            Method::Direct => (c"direct_", if cfg!(petsc_has_mumps) { c"cholesky" } else { c"redundant" }),
            Method::Coarse => (c"coarse_", if size > FACTORIZED { c"gamg" } else { c"redundant" }),
        };
        // SAFETY: the arrays have the lengths that `starts` gives, and PETSc copies them.
        unsafe {
            let (starts, columns, values) = (starts.as_ptr(), columns.as_ptr(), rows.values.as_ptr());
            check(MatCreateMPIAIJWithArrays(world(), m, m, n, n, starts, columns, values, &mut matrix.handle))?;
            let own = Self::of_matrix(matrix, rows.ends.len(), kind)?;
            check(KSPSetOptionsPrefix(own.solver.handle, prefix.as_ptr()))?;
            check(KSPSetFromOptions(own.solver.handle))?;
            check(KSPSetUp(own.solver.handle)).map(|()| own)
        }
    }

    /// # Safety
    /// This rank has `length` of the matrix's rows.
    unsafe fn of_matrix(matrix: Object, length: usize, kind: &CStr) -> Result<Self> {
        let ([mut load, mut solution], mut solver) =
            ([(); 2].map(|()| Object::new(VecDestroy)), Object::new(KSPDestroy));
        let mut preconditioner = null_mut();
        // SAFETY: only that of the module.
        unsafe {
            check(MatCreateVecs(matrix.handle, &mut solution.handle, &mut load.handle))?;
            check(KSPCreate(world(), &mut solver.handle))?;
            check(KSPSetOperators(solver.handle, matrix.handle, matrix.handle))?;
            check(KSPGetPC(solver.handle, &mut preconditioner))?;
            check(PCSetType(preconditioner, kind.as_ptr()))?;
        }
        Ok(Self { solver, preconditioner, load, solution, length, _matrix: matrix })
    }

    /// Whether this rank has met a zero pivot, or has run out of memory.
    pub fn has_failed(&self) -> Result<bool> {
        let mut reason = 0;
        // SAFETY: only that of the module.
        check(unsafe { PCGetFailedReason(self.preconditioner, &mut reason) }).map(|()| reason != 0)
    }

    /// Replaces a right-hand side by its solution.
    pub fn apply(&self, values: &mut [f64]) -> Result<()> {
        // SAFETY: both vectors have `length` entries here.
        unsafe {
            writing(self.load.handle, self.length, |load| load.copy_from_slice(values))?;
            check(KSPSolve(self.solver.handle, self.load.handle, self.solution.handle))?;
            reading(self.solution.handle, self.length, |solution| {
                values.copy_from_slice(solution);
                Ok(())
            })
        }
    }
}

/// What the functions that PETSc calls back get.
struct Context<'a> {
    iteration: &'a mut dyn Iteration,
    length: usize,
    has_stopped: bool,
}

/// `PETSC_ERR_USER`, for an error whose message is already kept.
fn code(outcome: Result<()>) -> Code {
    outcome.map_or(83, |()| 0)
}

/// # Safety
/// `find` gives the shell's [`Context`], and `x` and `y` are two vectors of its length.
unsafe fn call_back(
    find: unsafe extern "C" fn(Handle, *mut c_void) -> Code,
    [shell, x, y]: [Handle; 3],
    apply: fn(&mut dyn Iteration, &[f64], &mut [f64]),
) -> Code {
    let mut context: *mut Context = null_mut();
    // SAFETY: PETSc makes one call at a time, so nothing else refers to the context.
    code(unsafe {
        check(find(shell, (&raw mut context).cast())).and_then(|()| {
            let Context { iteration, length, .. } = &mut *context;
            reading(x, *length, |x| writing(y, *length, |y| apply(*iteration, x, y)))
        })
    })
}

unsafe extern "C" fn multiply(matrix: Handle, x: Handle, y: Handle) -> Code {
    // SAFETY: it is registered on a shell with a context, in `iterate`.
    unsafe { call_back(MatShellGetContext, [matrix, x, y], |own, x, y| own.multiply(x, y)) }
}

unsafe extern "C" fn precondition(preconditioner: Handle, x: Handle, y: Handle) -> Code {
    // SAFETY: the same.
    unsafe { call_back(PCShellGetContext, [preconditioner, x, y], |own, x, y| own.precondition(x, y)) }
}

unsafe extern "C" fn judge(solver: Handle, count: Int, norm: f64, reason: *mut c_int, context: *mut c_void) -> Code {
    let mut solution = null_mut();
    // SAFETY: the same. The solution belongs to the solver.
    code(unsafe {
        let Context { iteration, length, has_stopped } = &mut *context.cast::<Context>();
        check(KSPBuildSolution(solver, null_mut(), &mut solution))
            .and_then(|()| reading(solution, *length, |x| Ok(iteration.judge(count as usize, norm, x))))
            .map(|verdict| {
                *has_stopped = verdict == Verdict::Stop;
                *reason = if *has_stopped { KSP_CONVERGED_RTOL } else { KSP_CONVERGED_ITERATING };
            })
    })
}

/// See [`Ranks::iterate`](super::Ranks::iterate). `size` counts the rows of all ranks, and must fit in an [`Int`].
pub(super) fn iterate(
    load: &[f64],
    x: &mut [f64],
    size: usize,
    iteration: &mut dyn Iteration,
) -> Result<Option<String>> {
    destroy_dropped()?;
    let mut context = Context { iteration, length: load.len(), has_stopped: false };
    let (mut matrix, m, n) = (Object::new(MatDestroy), load.len() as Int, size as Int);
    let (shared, mut reason): (*mut c_void, _) = ((&raw mut context).cast(), null());
    x.copy_from_slice(load);
    // SAFETY: the context outlives the solve, and destroying the solver later does not use it.
    unsafe {
        check(MatCreateShell(world(), m, m, n, n, shared, &mut matrix.handle))?;
        check(MatShellSetOperation(matrix.handle, MATOP_MULT, multiply))?;
        let own = Solver::of_matrix(matrix, load.len(), c"shell")?;
        check(PCShellSetContext(own.preconditioner, shared))?;
        check(PCShellSetApply(own.preconditioner, precondition))?;
        check(KSPSetFromOptions(own.solver.handle))?;
        check(KSPSetConvergenceTest(own.solver.handle, judge, shared, null()))?;
        own.apply(x)?;
        check(KSPGetConvergedReasonString(own.solver.handle, &mut reason))?;
        Ok((!context.has_stopped).then(|| CStr::from_ptr(reason).to_string_lossy().into()))
    }
}
