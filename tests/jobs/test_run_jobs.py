"""Each test runs on this machine, through a Kaldi-style launcher, and on Slurm where there is one."""

import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest
from support import PROGRAM, process

# A launcher that pastes its arguments into a shell line, as Kaldi's do.
LAUNCHER = r"""#!/bin/bash
while [[ $1 == --* ]]; do echo "$1 $2" >>launcher-options; shift 2; done
name=${1%%=*} range=${1#*=} log=$2 status=0
shift 2
for index in $(seq "${range%:*}" "${range#*:}"); do
  mkdir -p "$(dirname "$log")"
  bash -c "${*//$name/$index} >${log//$name/$index} 2>&1" || status=1
done
exit $status
"""
needs_slurm = pytest.mark.skipif(
    not os.environ.get("ROBUSTASR_TEST_SLURM"),
    reason="Slurm is absent; .ci/run starts one and sets ROBUSTASR_TEST_SLURM",
)


@pytest.fixture(params=["local", "launcher", pytest.param("slurm", marks=needs_slurm)])
def cmd(request, tmp_path):
    if request.param != "launcher":
        return request.param
    (tmp_path / "queue.pl").write_text(LAUNCHER)
    (tmp_path / "queue.pl").chmod(0o755)
    return str(tmp_path / "queue.pl")


def test_arguments_and_paths_stay_text_and_the_log_can_be_rerun(cmd):
    odd = 'it\'s "a" $(touch pwned) `touch pwned`; %a *'
    os.mkdir(odd)
    result = process(
        "run-jobs",
        "--cmd",
        cmd,
        "JOB=1:2",
        f"{odd}/log.JOB",
        "printf",
        "%s\\n",
        odd,
        "n JOB",
        "|",
        "sort",
        ">",
        f"{odd}/out.JOB",
    )
    assert result.returncode == 0, result.stderr
    assert Path(odd, "out.2").read_text() == f"{odd}\nn 2\n" and not list(Path().rglob("pwned"))
    command, started, *_, ended = Path(odd, "log.1").read_text().splitlines()
    assert socket.gethostname() in started and "with status 0" in ended
    Path(odd, "out.1").unlink()
    subprocess.run(["bash", "-c", command.removeprefix("# ")], check=True, cwd="/")
    assert Path(odd, "out.1").read_text() == f"{odd}\nn 1\n"


def test_failed_and_killed_tasks_are_named_and_a_rerun_does_only_those(cmd):
    script = "echo >>ran.JOB; [ -e mended ] || case JOB in 2) echo the cause; exit 7;; 4) kill -9 $$;; esac"
    arguments = ("run-jobs", "--cmd", cmd, "JOB=1:4", "log/JOB.log", "bash", "-c", script, "|", "cat")
    result = process(*arguments, text=True)
    assert result.returncode == 1 and "2 of 4 tasks failed (2, 4)" in result.stderr
    assert (
        "task 2 failed with status 7" in result.stderr
        and "the cause" in result.stderr
        and "killed by signal 9" in result.stderr
    )
    Path("mended").touch()
    assert process(*arguments).returncode == 0
    assert [len(Path(f"ran.{n}").read_text()) for n in (1, 2, 3, 4)] == [1, 2, 1, 2]


def test_another_command_a_missing_output_or_force_runs_again(run):
    for options, word, runs in (((), "a", 1), ((), "a", 1), ((), "b", 2), (("--force",), "b", 3)):
        run("run-jobs", *options, "log", "echo", word, ">>", "out")
        assert len(Path("out").read_text().split()) == runs
    assert "did not create gone" in run.fails("run-jobs", "--creates", "gone", "log", "echo", "b", ">>", "out")
    assert "must contain JOB" in run.fails("run-jobs", "JOB=1:2", "log", "true")
    assert "not a range" in run.fails("run-jobs", "JOB=3:2", "log.JOB", "true")
    assert "none of them" in run.fails("run-jobs", "--cmd", "no-such.pl", "log", "true")


def test_a_time_limit_and_a_limit_on_tasks_at_once(run):
    assert "time limit" in run.fails("run-jobs", "--cmd", "local --time 0:01", "log", "sleep", "100")
    run(
        "run-jobs",
        "--max-jobs-run",
        1,
        "JOB=1:3",
        "log.JOB",
        "mkdir",
        "turn",
        "&&",
        "sleep",
        "0.1",
        "&&",
        "rmdir",
        "turn",
    )


def is_running(pid):
    return subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()[
        :1
    ] not in ("", "Z")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def start_sleeping(*options):
    arguments = [
        PROGRAM,
        "run-jobs",
        *options,
        "TASK=1:3",
        "log.TASK",
        "bash",
        "-c",
        "echo $$ $SLURM_ARRAY_JOB_ID >pid.TASK; exec sleep 300",
    ]
    jobs = subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_for(lambda: Path("pid.1").exists() and Path("pid.1").read_text())
    return jobs, *Path("pid.1").read_text().split()


@pytest.mark.skipif(not shutil.which("ps"), reason="ps is not on PATH")
@pytest.mark.parametrize("cmd", ["local", pytest.param("slurm", marks=needs_slurm)])
def test_ctrl_c_cancels_the_tasks(cmd):
    jobs, pid, *job = start_sleeping("--cmd", cmd, "--max-jobs-run", "1")
    jobs.send_signal(signal.SIGINT)
    assert jobs.wait(timeout=60) == 130
    wait_for(lambda: not is_running(pid))
    if cmd == "slurm":
        wait_for(lambda: not subprocess.check_output(["squeue", "--noheader", "--jobs", job[0]]).strip())
    assert not Path("pid.2").exists()


@needs_slurm
def test_slurm_gets_the_resources_and_a_cancelled_task_fails_the_stage():
    jobs, _, job = start_sleeping(
        "--cmd", "slurm --partition debug", "--mem", "123M", "--time", "7", "--max-jobs-run", "1"
    )
    about = subprocess.check_output(["scontrol", "show", "job", f"{job}_1"], text=True)
    subprocess.run(["scancel", job], check=True)
    message = jobs.communicate(timeout=120)[1]
    assert all(
        part in about for part in ("Partition=debug", "MinMemoryNode=123M", "TimeLimit=00:07:00", "ArrayTaskThrottle=1")
    )
    assert jobs.returncode == 1 and "3 of 3 tasks failed" in message and "CANCELLED" in message
    assert (
        "sbatch refused"
        in process("run-jobs", "--cmd", "slurm", "--partition", "none", "log", "true", text=True).stderr
    )


@needs_slurm
def test_a_requeued_task_is_waited_for(monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    script = 'echo $SLURM_JOB_ID >>runs; [ -n "$SLURM_RESTART_COUNT" ] || exec sleep 300'
    jobs = subprocess.Popen([PROGRAM, "run-jobs", "--cmd", "slurm --file-delay 1", "log", "bash", "-c", script])
    wait_for(lambda: Path("runs").exists() and Path("runs").read_text())
    job = Path("runs").read_text().strip()
    subprocess.run(["scontrol", "requeue", job], check=True)
    wait_for(lambda: "JobState=PENDING" in subprocess.check_output(["scontrol", "show", "job", job], text=True))
    # Slurm would hold it back for two minutes. Its node refuses it within the second in which it was stopped.
    subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now+3"], check=True)
    assert jobs.wait(timeout=240) == 0 and Path("runs").read_text().split() == [job, job]


@needs_slurm
def test_an_array_over_slurms_limit_is_split(run):
    """.ci/slurm sets MaxArraySize=6."""
    run("run-jobs", "--cmd", "slurm", "ITEM=3:12", "log.ITEM", "bash", "-c", "echo ITEM $SLURM_ARRAY_JOB_ID >>ran")
    tasks, jobs = zip(*map(str.split, Path("ran").read_text().splitlines()), strict=True)
    assert sorted(map(int, tasks)) == list(range(3, 13)) and 2 <= len(set(jobs)) <= 4


@needs_slurm
def test_a_job_that_slurm_took_without_answering_is_found_and_not_sent_again(run, monkeypatch):
    Path("sbatch").write_text(
        f'#!/bin/sh\necho >>calls; {shutil.which("sbatch")} "$@" >/dev/null\n'
        "echo 'sbatch: error: Batch job submission failed: Socket timed out on send/recv operation' >&2; exit 1\n"
    )
    Path("sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
    run("run-jobs", "--cmd", "slurm", "JOB=1:2", "a b/log.JOB", "echo", "JOB", ">>", "ran")
    assert sorted(Path("ran").read_text().split()) == ["1", "2"] and Path("calls").read_text() == "\n"
