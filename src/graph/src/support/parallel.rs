//! Runs chunk-sized jobs on every core.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::LazyLock;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, SemaphorePermit, oneshot};

use super::cancellation::Cancellation;

/// The threads that the jobs of all callers share. There are more than cores, so that some compute while others
/// wait for the store.
static THREADS: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(4 * std::thread::available_parallelism().map_or(1, usize::from)));

fn start<T: Send + 'static>(
    job: impl Future<Output = T> + Send + 'static,
    thread: SemaphorePermit<'static>,
) -> oneshot::Receiver<std::thread::Result<T>> {
    let (sender, result) = oneshot::channel();
    let runtime = Handle::current();
    let run = move || {
        let outcome = catch_unwind(AssertUnwindSafe(|| runtime.block_on(job)));
        drop(thread);
        drop(sender.send(outcome));
    };
    match Cancellation::current() {
        // A new thread inherits the low priority that a server gives to such work. One from the pool would not.
        Some(cancellation) => drop(std::thread::spawn(move || {
            cancellation.attach();
            run();
        })),
        None => drop(tokio::task::spawn_blocking(run)),
    }
    result
}

/// Runs `job` for each item, a few at a time on threads that may block, and hands the results to
/// `collect` in any order.
///
/// It never waits for a thread that another caller has. If none is free, the caller runs a job itself. So calls
/// may be nested, and any number of them may run at once.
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
    let mut items = items.into_iter();
    let mut running = FuturesUnordered::new();
    let mut outcome = Ok(());
    loop {
        while outcome.is_ok() {
            let thread = THREADS.try_acquire().ok();
            if thread.is_none() && !running.is_empty() {
                break;
            }
            let Some(future) = items.next().map(&job) else { break };
            match thread {
                Some(thread) => running.push(start(future, thread)),
                None => outcome = future.await.map(&mut collect),
            }
        }
        match running.next().await {
            None => return outcome,
            Some(Ok(Ok(result))) => outcome = outcome.and(result.map(&mut collect)),
            Some(Ok(Err(panic))) => resume_unwind(panic),
            // The runtime drops a job only while it shuts down, and it is about to drop this future too.
            Some(Err(_)) => std::future::pending().await,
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_jobs_of_many_callers_all_finish() {
        let pool = 50 + THREADS.available_permits();
        let runtime = tokio::runtime::Builder::new_multi_thread().max_blocking_threads(pool).build().unwrap();
        async fn sum_of<F: Future<Output = Result<u64, ()>> + Send + 'static>(
            job: fn(u64) -> F,
        ) -> Result<u64, ()> {
            let mut sum = 0;
            in_parallel(0..20, job, |part| sum += part).await.map(|()| sum)
        }
        let caller =
            || Handle::current().block_on(sum_of(|_| sum_of(|number| std::future::ready(Ok(number)))));
        for sum in Vec::from_iter((0..50).map(|_| runtime.spawn_blocking(caller))) {
            assert_eq!(runtime.block_on(sum).unwrap(), Ok(20 * 190));
        }
    }
}
