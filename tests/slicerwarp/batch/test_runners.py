"""Real processes, and a real Dask cluster on loopback, with some of them killed."""

import contextlib
import functools
import signal
import socket
import subprocess
import sys
import time

import pytest

import slicerwarp as sw
from slicerwarp.batch import runners

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")  # comes with distributed

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

WHOLE = [
    *("agreement_after.nrrd", "agreement_before.nrrd"),
    *("case.json", "error_map.nii.gz", "jacobian_map.nii.gz", "landmarks.csv", "registered.nii.gz", "report.html"),
    *("summary.json", "transform.h5", "warp.json"),
]


@contextlib.contextmanager
def started(*arguments):
    command = [sys.executable, "-m", *arguments]
    # Tests that run in a shell's background would pass on its deafness to Ctrl-C.
    listen = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, preexec_fn=listen, **output) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def writer_under(process):
    """The child of a process that is halfway through writing a result, if there is one."""
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(process.pid).children():
            if any(".slicerwarp-partial-" in file.path for file in child.open_files()):
                return child
    return None


def test_a_killed_case_and_ctrl_c_cost_only_the_cases_that_were_running(study):
    for case in ("killed", "finished", "interrupted"):
        study.add(case)
    with started("slicerwarp", *study.arguments("--workers", "1")) as batch:
        wait_for(lambda: writer_under(batch)).kill()
        assert [batch.stdout.readline().partition(":")[0] for _ in range(2)] == ["killed", "finished"]
        last = wait_for(lambda: writer_under(batch))
        batch.send_signal(signal.SIGINT)
        said = batch.communicate()[0]
    assert (batch.returncode, last.is_running(), "Traceback" in said) == (130, False, False)
    assert study.statuses() == {"killed": "failed", "interrupted": "not run", "finished": "ok"}
    assert "signal 9" in study.entries()["killed"]["message"]
    assert (study.listing(), study.listing("finished")) == (["finished", "summary.csv"], WHOLE)
    written = (study.out / "finished" / "warp.json").stat().st_mtime_ns
    assert study.run("--workers", "2") == 0
    assert set(study.statuses().values()) == {"ok"}
    assert (study.out / "finished" / "warp.json").stat().st_mtime_ns == written


def test_a_case_stops_and_tidies_up_when_its_batch_is_killed(study):
    study.add("a")
    with started("slicerwarp", *study.arguments()) as batch:
        wait_for(lambda: writer_under(batch))
    wait_for(lambda: not any(study.out.glob(".slicerwarp-partial-*")))
    assert (study.listing(), study.statuses()) == (["summary.csv"], {"a": "not run"})


def test_a_crash_is_reported_with_its_last_words():
    assert "status 1 (KeyError: 'case')" in runners.run_in_process({})


def test_a_cluster_loses_nothing_with_a_worker(study, tmp_path_factory):
    cases = ["a", "b", "c"]
    for number, case in enumerate(cases):
        study.add(case, noise=0.1 * (number + 1))
    study.add("broken", moving="fixed.csv")
    scratch = str(tmp_path_factory.mktemp("dask"))
    with contextlib.ExitStack() as running:
        http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        cluster = distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None, scheduler_kwargs=http
        )
        address = running.enter_context(cluster).scheduler_address
        flags = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", "--no-nanny", "--nthreads=1"]
        worker = "distributed.cli.dask_worker", address, *flags, "--local-directory", scratch
        workers = [running.enter_context(started(*worker)) for _ in range(2)]
        wait_for(lambda: len(cluster.scheduler.workers) == 2)
        batch = running.enter_context(started("slicerwarp", *study.arguments("--scheduler", address)))
        wait_for(lambda: next(filter(writer_under, workers), None)).kill()
        said = batch.communicate(timeout=180)[0]
        assert len(cluster.scheduler.workers) == 1
    assert (batch.returncode, study.statuses()) == (1, {"broken": "failed", "c": "ok", "b": "ok", "a": "ok"}), said
    assert study.listing() == [*cases, "summary.csv"]
    for number, case in enumerate(cases):
        alone = sw.fit(study.home / "fixed.csv", study.home / f"moving{number}.csv")
        assert study.listing(case) == WHOLE
        assert sw.load(study.out / case)([9, 9]) == pytest.approx(alone([9, 9]))


def test_a_scheduler_that_does_not_answer_is_named(study, monkeypatch, capsys):
    monkeypatch.setattr(runners, "_CONNECT_SECONDS", 0.2)
    study.add("a")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert study.run("--scheduler", address) == 2
        assert f"No Dask scheduler answers at {address}" in capsys.readouterr().err
        assert study.run("--scheduler", address, "--workers", "2") == 2
        assert "either --workers or --scheduler" in capsys.readouterr().err
    assert not study.out.exists()


def test_only_a_killed_process_is_blamed_on_memory():
    assert "memory" in runners._describe_crash(-signal.SIGKILL, "")
    assert "memory" not in runners._describe_crash(-signal.SIGSEGV, "")


def test_a_lost_scheduler_is_one_sentence(study):
    study.add("a")
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    impatient = "from slicerwarp import cli; import slicerwarp.batch.runners as r; r._CONNECT_SECONDS = 2; cli.main()"
    with contextlib.ExitStack() as running:
        with distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None, scheduler_kwargs=http
        ) as cluster:
            command = [
                sys.executable,
                "-c",
                impatient,
                *map(str, study.arguments("--scheduler", cluster.scheduler_address)),
            ]
            batch = running.enter_context(
                subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
            )
            running.callback(batch.kill)
            wait_for(lambda: cluster.scheduler.tasks)
        said = batch.communicate(timeout=60)[0]
    assert (batch.returncode, study.statuses()) == (2, {"a": "not run"}), said
    assert "was lost. Finished cases are kept" in " ".join(said.split())
    assert "Traceback" not in said
