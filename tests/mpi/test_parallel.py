"""Run the tests marked `parallel` or `three_ranks` again under mpirun, in one job for each."""

import pytest

from tests.launch import alone, mpirun

pytestmark = alone


@pytest.mark.parametrize(("marker", "ranks"), [("parallel", 2), ("three_ranks", 3)])
def test_marked_tests_pass_on_several_ranks(marker, ranks):
    # After a failure on one rank the others would wait for it. -x makes that rank stop, and
    # conftest.py then aborts the job.
    options = ["-m", f"{marker} and not (one_rank or long)", "-x", "-q", "--tb=short", "-n0"]
    options += ["-p", "no:cacheprovider"]
    job = mpirun(ranks, "python", "-u", "-m", "pytest", *options, timeout=1200)
    assert job.returncode == 0, job.stdout + job.stderr


def test_a_job_that_hangs_is_stopped_and_shows_its_output():
    with pytest.raises(TimeoutError, match=r"ran past 1 s:\nstarted"):
        mpirun(2, "sh", "-c", "echo started; sleep 60", timeout=1)
