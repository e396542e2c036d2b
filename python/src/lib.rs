//! The extension module behind the Python package. Arrays cross as bytes, so it needs nothing of NumPy's ABI.

use pyo3::exceptions::{PyException, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pyo3::create_exception!(plica, Error, PyException, "Bad input, or a result that cannot be trusted.");

/// Runs `work` on a thread of its own, without the GIL. Ctrl-C returns at once, and sets the flag that `work` is given.
fn interruptible<T: Send + 'static>(
    python: Python,
    work: impl FnOnce(Arc<AtomicBool>) -> plica::Result<T> + Send + 'static,
) -> PyResult<T> {
    let ((sender, mut receiver), stop) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    let flag = stop.clone();
    std::thread::Builder::new().stack_size(8 << 20).spawn(move || drop(sender.send(work(flag))))?;
    loop {
        let waiting = &mut receiver;
        match python.detach(move || waiting.recv_timeout(Duration::from_millis(50))) {
            Ok(outcome) => return outcome.map_err(|error| Error::new_err(error.to_string())),
            Err(mpsc::RecvTimeoutError::Timeout) => {
                python.check_signals().inspect_err(|_| stop.store(true, Ordering::Relaxed))?
            }
            Err(mpsc::RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("an internal error in plica"));
            }
        }
    }
}

fn packed<'py>(python: Python<'py>, numbers: &[f64]) -> Bound<'py, PyBytes> {
    PyBytes::new(python, &numbers.iter().flat_map(|x| x.to_ne_bytes()).collect::<Vec<u8>>())
}

fn points(bytes: &[u8]) -> Vec<[f64; 3]> {
    bytes.as_chunks::<8>().0.as_chunks::<3>().0.iter().map(|point| point.map(f64::from_ne_bytes)).collect()
}

#[pyclass(frozen)]
struct Solution(Arc<plica::Solution>);

#[pymethods]
impl Solution {
    fn summary(&self) -> String {
        serde_json::json!(self.0.summary()).to_string()
    }

    fn report(&self, python: Python) -> PyResult<String> {
        let solution = self.0.clone();
        interruptible(python, move |_| solution.report())
    }

    fn evaluate<'py>(&self, python: Python<'py>, at: &[u8]) -> PyResult<Bound<'py, PyBytes>> {
        let (solution, at) = (self.0.clone(), points(at));
        Ok(packed(python, &interruptible(python, move |_| solution.evaluate(&at))?))
    }

    fn gradient<'py>(&self, python: Python<'py>, at: &[u8]) -> PyResult<Bound<'py, PyBytes>> {
        let (solution, at) = (self.0.clone(), points(at));
        Ok(packed(python, interruptible(python, move |_| solution.gradient(&at))?.as_flattened()))
    }
}

#[pyclass(frozen)]
struct Domain(Arc<plica::domain::Domain>);

#[pymethods]
impl Domain {
    #[new]
    fn read(python: Python, path: PathBuf) -> PyResult<Self> {
        interruptible(python, |_| plica::domain::Domain::read(path)).map(|domain| Self(domain.into()))
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn bounds(&self) -> [[f64; 3]; 2] {
        self.0.bounds()
    }

    fn rule<'py>(&self, python: Python<'py>, degree: usize) -> PyResult<(Bound<'py, PyBytes>, Bound<'py, PyBytes>)> {
        let domain = self.0.clone();
        let rule = interruptible(python, move |_| domain.rule(&plica::domain::Scheme::for_degree(degree)))?;
        Ok((packed(python, rule.points.as_flattened()), packed(python, &rule.weights)))
    }
}

/// `config` is a path, unless it `is_text`.
#[pyfunction]
fn solve(
    python: Python,
    config: String,
    is_text: bool,
    settings: Vec<(String, String)>,
    out: Option<PathBuf>,
    threads: Option<usize>,
) -> PyResult<Solution> {
    let options = settings.iter().fold(plica::Options::default(), |options, (key, value)| options.set(key, value));
    let options = threads.into_iter().fold(out.into_iter().fold(options, plica::Options::out), plica::Options::threads);
    let work = move |stop| match is_text {
        true => plica::solve_toml(&config, &options.stop_when(stop)),
        false => plica::solve(config, &options.stop_when(stop)),
    };
    interruptible(python, work).map(|solution| Solution(solution.into()))
}

#[pyfunction]
#[pyo3(name = "main")]
fn program(python: Python, arguments: Vec<OsString>) -> u8 {
    python.detach(|| plica::command_line_with(arguments))
}

#[pymodule]
fn _plica(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("Error", module.py().get_type::<Error>())?;
    module.add_class::<Solution>()?;
    module.add_class::<Domain>()?;
    module.add_function(wrap_pyfunction!(solve, module)?)?;
    module.add_function(wrap_pyfunction!(program, module)?)
}
