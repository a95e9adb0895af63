//! Runs chunk-sized jobs on every core.

use tokio::runtime::Handle;
use tokio::task::JoinSet;

/// Runs `job` for each item, a few at a time on threads that may block, and hands the results to
/// `collect` in any order.
///
/// # Errors
///
/// Returns the first error of any job. After that error no more jobs start, and those under way are awaited.
///
/// # Panics
///
/// If a job panics, the panic continues in the caller.
pub async fn in_parallel<I, T, E, F>(
    items: impl IntoIterator<Item = I>,
    job: impl Fn(I) -> F,
    mut collect: impl FnMut(T),
) -> Result<(), E>
where
    F: Future<Output = Result<T, E>> + Send + 'static,
    T: Send + 'static,
    E: Send + 'static,
{
    // There are more jobs than cores, so that some compute while others wait for the store.
    let width = 4 * std::thread::available_parallelism().map_or(1, usize::from);
    let mut items = items.into_iter();
    let mut running = JoinSet::new();
    let mut outcome = Ok(());
    loop {
        while outcome.is_ok() && running.len() < width {
            let Some(future) = items.next().map(&job) else { break };
            running.spawn_blocking(|| Handle::current().block_on(future));
        }
        match running.join_next().await {
            None => return outcome,
            Some(Ok(result)) => outcome = outcome.and(result.map(&mut collect)),
            Some(Err(panic)) => std::panic::resume_unwind(panic.into_panic()),
        }
    }
}

/// A callback for progress. It receives the name of a job's stage, the steps done, and the steps in all.
pub type Progress<'a> = &'a (dyn Fn(&str, u64, u64) + Sync);

/// Returns a function that reports one more of `total` steps to `progress` each time that it is called.
pub fn counting<T>(progress: Progress<'_>, title: &str, total: u64) -> impl FnMut(T) {
    let mut done = 0;
    move |_| {
        done += 1;
        progress(title, done, total);
    }
}
