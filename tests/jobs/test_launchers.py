"""Kaldi-style launchers, by a stand-in that has the habits of queue.pl."""

from pathlib import Path

import pytest

# It refuses --time unless its config describes it. The last lines are those by which Kaldi's launchers are known.
QUEUE = r"""#!/bin/bash
echo "$*" >>calls
while [[ $1 == -* ]]; do
  [[ $1 != --time ]] || grep -q '^option time=' conf/queue.conf || exit 2
  shift 2
done
name=${1%%=*} range=${1#*=}
shift 2
for SGE_TASK_ID in $(seq "${range%:*}" "${range#*:}"); do ${*//$name/$SGE_TASK_ID}; done
[[ ! -e late ]] || { mv log log.late; (sleep 1; mv log.late log) & }
exit
my $config = "conf/queue.conf";
"""


@pytest.fixture(autouse=True)
def _queue(_own_folder):
    Path("queue.pl").write_text(QUEUE)
    Path("queue.pl").chmod(0o755)


def test_tasks_with_gaps_between_them_are_one_submission(run):
    task = ("JOB=1:5", "log.JOB", "echo", "JOB", ">>", "ran", "&&", "test", "-e", "ok.JOB")
    for index in (2, 4):
        Path(f"ok.{index}").touch()
    run.fails("run-jobs", *task)
    for index in (1, 3, 5):
        Path(f"ok.{index}").touch()
    run("run-jobs", "--cmd", "./queue.pl", "--max-jobs-run", 2, *task)
    assert Path("ran").read_text().split()[5:] == ["1", "3", "5"]
    (call,) = Path("calls").read_text().splitlines()
    assert call.startswith("--max-jobs-run 2 TASK_INDEX=1:3 ")


@pytest.mark.parametrize(
    ("options", "config", "passed"),
    [
        (("--cmd", "./queue.pl", "--time", "90"), "", "-l h_rt=1:30:00 "),
        (("--cmd", "./queue.pl --time 1-0:0:5"), "", "-l h_rt=24:00:05 "),
        (("--cmd", "./queue.pl", "--time", "90"), "option time=* -l h_rt=$0\n", "--time 1:30:00 "),
    ],
)
def test_a_time_limit_reaches_grid_engine_in_its_own_terms(run, options, config, passed):
    Path("conf").mkdir()
    Path("conf/queue.conf").write_text(f"command qsub\n{config}")
    run("run-jobs", *options, "log", "true")
    assert Path("calls").read_text().startswith(passed)


def test_a_time_limit_holds_even_if_the_launcher_ignores_it(run):
    assert "time limit" in run.fails("run-jobs", "--cmd", "./queue.pl", "--time", "0:01", "log", "sleep", "100")


def test_a_log_may_show_late(run):
    Path("late").touch()
    run("run-jobs", "--cmd", "./queue.pl", "log", "true")
    assert "never ran" in run.fails("run-jobs", "--force", "--cmd", "./queue.pl --file-delay 0", "log", "true")
