"""What a busy cluster does to run-jobs, played by scripts that stand in for Slurm's commands."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import PROGRAM

from robustasr.jobs import slurm
from robustasr.jobs.options import Launcher
from robustasr.jobs.slurm_submitting import Submitter
from robustasr.jobs.task import Array

# `tasks` lists the numbers in --array, and `task N` runs one of them.
SBATCH_START = """
for word; do case $word in --array=*) array=${word#*=} ;; --chdir=*) folder=${word#*=} ;; esac; done
array=${array%%%*}
cat >script.$$
tasks() { for range in ${array//,/ }; do seq "${range%-*}" "${range#*-}"; done; }
task() { SLURM_ARRAY_TASK_ID=$1 sh script.$$; }
accept() { for number in $(tasks); do task "$number"; done >&2; echo "${1:-$$}"; }
refuse() { printf 'sbatch: error: %s\\n' "$@" >&2; exit 1; }
"""
COUNTING = ("log.JOB", "echo", "JOB", ">>", "ran")


@pytest.fixture
def cluster(monkeypatch):
    def install(sbatch, squeue="", scancel=""):
        for name, body in (("sbatch", SBATCH_START + sbatch), ("squeue", squeue), ("scancel", scancel)):
            Path(name).write_text(f'#!/bin/bash\necho "$*" >>{name}.calls\n{body}\n')
            Path(name).chmod(0o755)
            Path(f"{name}.calls").touch()
        monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")

    return install


def calls(name):
    return Path(f"{name}.calls").read_text().splitlines()


def ran():
    return sorted(map(int, Path("ran").read_text().split()))


def test_a_pre_empted_task_that_runs_again_is_waited_for(run, cluster):
    cluster(
        """task 1 >&2; echo 7""",
        # The task runs again only after the controller has shown each of these.
        """states=(COMPLETING PREEMPTED PENDING); asked=$(wc -l <squeue.calls)
        ((asked != 4)) || SLURM_ARRAY_TASK_ID=1 sh script.* >&2
        echo "1 ${states[asked - 1]:-COMPLETED}" """,
    )
    run("run-jobs", "--cmd", "slurm", "log", "bash", "-c", "echo 1 >>ran; ! mkdir first || kill $$")
    assert ran() == [1, 1] and not calls("scancel")


def test_a_pre_empted_task_that_stays_so_fails(run, cluster, monkeypatch):
    monkeypatch.setattr(slurm, "_REQUEUE_DELAY", 0.1)
    cluster("echo 7", "echo 1 PREEMPTED")
    assert "7_1: PREEMPTED" in run.fails("run-jobs", "--cmd", "slurm", "log", "true")


@pytest.mark.parametrize("sbatch", ["echo 'Welcome'; echo '42;far'", "touch asked; sleep 1; echo '42;far'"])
def test_an_interrupt_cancels_our_job_on_its_own_cluster(cluster, monkeypatch, sbatch):
    monkeypatch.setenv("SQUEUE_USERS", "another")
    monkeypatch.setenv("SCANCEL_STATE", "RUNNING")
    cluster(
        sbatch,
        "printf 'CLUSTER: far\\n\\n1 PENDING\\n'; env | grep ^SQUEUE_ >>filters; touch asked",
        "env | grep ^SCANCEL_ >>filters; (($(wc -l <scancel.calls) > 1))",
    )
    jobs = subprocess.Popen([PROGRAM, "run-jobs", "--cmd", "slurm -M far", "log", "true"])
    while not Path("asked").exists():
        assert jobs.poll() is None
        time.sleep(0.05)
    jobs.send_signal(signal.SIGTERM)
    assert jobs.wait(timeout=60) == 130
    assert calls("scancel") == ["--clusters=far 42"] * 2
    assert all("--clusters=far" in call for call in calls("squeue")) and Path("filters").read_text() == ""


def test_arrays_are_split_and_renumbered_to_fit(run, cluster):
    cluster("(($(tasks | tail -n 1) < 4)) || refuse 'Invalid job array specification'; accept")
    run("run-jobs", "--cmd", "slurm", "JOB=1001:1007", *COUNTING)
    assert ran() == list(range(1001, 1008))


def test_a_long_list_of_scattered_tasks_goes_in_arrays_that_slurm_accepts(cluster, tmp_path):
    cluster("((${#array} <= 4096)) || refuse 'parameter too long'; tasks >>sent; echo 7")
    redone = [*range(1, 300), *range(90_001, 93_000, 3)]
    submitter = Submitter(Array("JOB", "log.JOB", ["true"], str(tmp_path), None), redone, tmp_path, Launcher(), [])
    submitter.send()
    assert list(map(int, Path("sent").read_text().split())) == redone and len(calls("sbatch")) == 4


def test_max_jobs_run_holds_across_the_arrays(run, cluster):
    cluster(
        """(($(tasks | tail -n 1) < 2)) || refuse 'Invalid job array specification'
        (accept </dev/null &>/dev/null &); echo $$""",
        "echo 1 RUNNING",
    )
    take_turn = ("mkdir", "turn", "&&", "sleep", "0.3", "&&", "rmdir", "turn")
    run("run-jobs", "--cmd", "slurm --max-jobs-run 1", "JOB=1:2", "log.JOB", *take_turn)


def test_a_full_queue_is_tried_again_with_fewer_tasks(run, cluster):
    cluster("(($(tasks | wc -l) < 3)) || refuse QOSMaxSubmitJobPerUserLimit 'Job violates QOS policy'; accept")
    run("run-jobs", "--cmd", "slurm", "JOB=1:4", *COUNTING)
    assert ran() == [1, 2, 3, 4] and "trying again" in run.log


@pytest.mark.parametrize("reason", ["QOSMaxWallDurationPerJobLimit", "Invalid job array specification"])
def test_a_refusal_that_waiting_cannot_mend_is_final(run, cluster, reason):
    cluster(f"refuse '{reason}' 'Job violates accounting/QOS policy (job submit limit, size and/or time limits)'")
    assert reason in run.fails("run-jobs", "--cmd", "slurm", "log", "true") and len(calls("sbatch")) == 1


def test_a_job_that_turns_up_after_it_was_sent_again_does_nothing_and_is_cancelled(run, cluster):
    cluster(
        """if mkdir lost; then echo "$folder" >lost/folder; cp script.$$ lost/script; refuse 'Socket timed out'; fi
        SLURM_ARRAY_TASK_ID=1 sh lost/script; touch lost/queued; accept 8""",
        """[[ $* != *%Z* ]] || echo "6 /another/job"
        [[ $* != *%Z* || ! -e lost/queued ]] || echo "7 $(cat lost/folder)" """,
    )
    run("run-jobs", "--cmd", "slurm", "JOB=1:2", *COUNTING)
    assert ran() == [1, 2] and calls("scancel") == ["7"]


def test_files_may_show_late_on_either_side(run, cluster):
    Path("input").write_text("5\n")
    cluster(
        """plan=$folder/../plan.json
        mv "$plan" plan.late; mv input input.late
        (sleep 0.5; mv plan.late "$plan"; sleep 0.5; mv input.late input) &
        task 1 >&2
        mv log log.late; mv ran ran.late
        (sleep 1.5; mv log.late log; sleep 0.5; mv ran.late ran) &>/dev/null &
        echo 7""",
        "echo 1 COMPLETED",
    )
    run("run-jobs", "--cmd", "slurm", "--creates", "ran", "log", "cp", "input", "ran")
    assert ran() == [5]


def test_a_log_that_never_shows_is_a_failure(run, cluster):
    cluster("echo 7")
    assert "7_1: gone" in run.fails("run-jobs", "--cmd", "slurm --file-delay 1", "log", "true")
