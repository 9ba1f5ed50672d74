"""Running jobs here or on a Dask cluster. Either way each gets a process of its own, and a crash costs only that one.

Dask's scheduler and workers import this module, so it stays light.
"""

import contextlib
import json
import logging
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from typing import Any

from warpsolver.basics import OptionError, SlicerWarpError, import_optional

Job = dict[str, Any]
Outcomes = Generator[tuple[int, str], None, None]
Runner = Callable[[list[Job]], Outcomes]
"""Yields, as each job ends, its index and why it failed, or nothing. Closing it drops the jobs that remain."""

_POLL_SECONDS = 0.1
_CONNECT_SECONDS = 15


def run_in_process(job: Job, stop: threading.Event | None = None) -> str:
    command = [sys.executable, "-P", "-m", "slicerwarp.batch.worker"]
    pipe = subprocess.PIPE
    unsent: bytes | None = json.dumps(job).encode()
    try:
        # In a session of its own, Ctrl-C reaches it only by way of `stop`.
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True)
    except OSError as error:
        return f"Its process could not be started ({error.strerror}); use fewer workers."
    with process:
        while True:
            try:
                output, complaints = process.communicate(unsent, _POLL_SECONDS)
                break
            except subprocess.TimeoutExpired:
                unsent = None
                if stop is not None and stop.is_set():
                    process.kill()
    if process.returncode == 0:
        with contextlib.suppress(ValueError, IndexError):
            return str(json.loads(output.splitlines()[-1]))
    return _describe_crash(process.returncode, complaints.decode(errors="replace"))


def _describe_crash(status: int, complaints: str) -> str:
    if status < 0:
        stopped = f"Its process was stopped by signal {-status} ({signal.strsignal(-status)})"
        if -status == signal.SIGKILL:  # what the system sends to free memory
            return (
                f"{stopped}, as can happen when memory runs out; run the batch again, with fewer workers if it recurs."
            )
        return f"{stopped}; check the disk's free space, and run this case with slicerwarp register to see more."
    last_words = "".join(f" ({line[:300]})" for line in complaints.strip().splitlines()[-1:])
    return f"Its process crashed with status {status}{last_words}; run this case with slicerwarp register to see more."


@contextlib.contextmanager
def on_this_machine(workers: int) -> Iterator[Runner]:
    def run(jobs: list[Job]) -> Outcomes:
        stop, pool = threading.Event(), ThreadPoolExecutor(workers)
        try:
            futures = {pool.submit(run_in_process, job, stop): index for index, job in enumerate(jobs)}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            stop.set()
            pool.shutdown()

    yield run


@contextlib.contextmanager
def on_cluster(address: str, say: Callable[[str], None]) -> Iterator[Runner]:
    """Dask hands the jobs of a worker that it loses to the others."""
    distributed = import_optional("distributed", "--scheduler")
    lost = (
        f"The Dask scheduler at {address} was lost. Finished cases are kept; "
        "start it again, and run the same command to resume."
    )

    def run(jobs: list[Job]) -> Outcomes:
        try:
            if not client.nthreads():
                say("The cluster has no workers yet; waiting for one.")
            futures = [client.submit(run_in_process, job, pure=False) for job in jobs]
        except Exception as error:  # a closed client raises errors of several classes
            raise SlicerWarpError(lost) from error
        indices = {future.key: index for index, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                failure = future.result()
            except Exception as error:  # whatever went wrong on the cluster, which may be anything
                if client.status != "running":
                    raise SlicerWarpError(lost) from error
                failure = f"The cluster could not run it ({type(error).__name__}: {error}); run the batch again."
            yield indices[future.key], failure
            future.release()  # or Dask would compute it again if the worker that holds its answer is lost

    with _without_dask_logs():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise OptionError(
                f"No Dask scheduler answers at {address} ({error}); "
                "give the address that it printed, as tcp://HOST:PORT."
            ) from error
        try:
            yield run
        finally:
            with contextlib.suppress(OSError, CancelledError):  # there may be no scheduler to take leave of
                client.close()


@contextlib.contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for each broken connection. What matters of that reaches the user as one sentence."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
