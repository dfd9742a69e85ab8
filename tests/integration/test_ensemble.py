"""The ensemble's baseline, measure and verdicts."""

import numpy as np
import pytest

from verification import records
from verification.ensemble import command, finite_volume, references, summary
from verification.ensemble.problems import LATTICE, STILL, Floor, Patch, Problem, draw
from verification.reference import exact


@pytest.mark.parametrize("axis", [0, 1])
def test_the_finite_volumes_converge_to_a_shock_tube_along_either_axis(axis):
    dense = (5.6, 0.0, 6.0)
    tube = Problem([Patch(0, 1 - axis, axis, -0.5, dense)], [], None, 0.2)
    waves = exact.solve_riemann(exact.Gas(*dense), exact.Gas(*STILL))
    expected = waves.state((LATTICE[:, axis] - 0.5) / 0.2)[0]
    coarse, fine = (references.error(finite_volume.density(tube, n), expected) for n in (32, 128))
    assert fine < 0.4 * coarse and fine < 1e-2


def test_the_finite_volumes_on_a_ramp_reach_its_oblique_shock():
    # At Mach 3, a shock at 35 degrees: the normal shock's relations give the ramp's angle.
    wave, stream = np.radians(35), (1.4, 3.0, 1.0)
    ratio = 2.4 / (0.4 + 2 / (3 * np.sin(wave)) ** 2)
    floor = Floor(1 / 16, 1, wave - np.arctan(np.tan(wave) / ratio), round=False)
    ramp = Problem([Patch(0, 0, 0, -1, stream)], [], stream, 0.3, floor)
    x, y = LATTICE.T
    expected = np.where(y < (x - floor.start) * np.tan(wave), 1.4 * ratio, 1.4)
    expected[(y < floor.height(x)) | (x > 0.45)] = np.nan  # beyond that it is not steady yet
    coarse, fine = (references.error(finite_volume.density(ramp, n), expected) for n in (16, 64))
    assert fine < 0.35 * coarse and fine < 1e-2


@pytest.mark.parametrize("seed", references.STORED_SEEDS)
def test_a_stored_reference_is_the_limit_of_its_seeds_problem(seed):
    coarse, fine = (
        references.error(finite_volume.density(draw(seed), n), references.reference(seed))
        for n in (80, 128)
    )
    assert fine < 0.85 * coarse and fine < 0.05


def test_a_fresh_seeds_reference_is_made_once(tmp_path, monkeypatch):
    monkeypatch.setattr(references, "OUT", tmp_path)
    monkeypatch.setattr(references, "CELLS", 32)
    made = references.reference(16)
    expected = finite_volume.density(draw(16), 32)
    assert made == pytest.approx(expected, rel=1e-3)
    monkeypatch.delattr(finite_volume, "solve")
    assert np.array_equal(references.reference(16), made)


def test_the_error_is_relative_and_leaves_out_blocks_but_not_holes():
    assert references.error(np.array([1, 4, 9.0]), np.array([2, 2, np.nan])) == 0.75
    with pytest.raises(ArithmeticError):
        references.error(np.array([2, np.nan]), np.array([2, 2.0]))


def with_errors(*errors):
    return [{"seed": seed, "default": {"error": error}} for seed, error in enumerate(errors)]


@pytest.mark.parametrize(
    ("middle", "verdict"), [(1.88, "better"), (1.92, "a tie"), (2.08, "a tie"), (2.12, "worse")]
)
def test_a_median_within_five_per_cent_is_a_tie(middle, verdict, capsys):
    sound = command.report(with_errors(0.1, middle, 12), with_errors(1, 2, 4))
    assert sound == (verdict != "worse")
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.split()[4:7] == [f"{middle / 2:.4g}", "3", "2"] and verdict in last


def test_a_run_that_stops_is_the_worst_case_and_fails_the_command():
    found = with_errors(1, 2, np.inf)
    found[2]["default"]["failure"] = "StepError"
    assert next(summary.spreads(found))[1:] == (2, np.inf, 2)
    assert not command.report(found, [])


def test_the_baselines_time_at_an_error_follows_its_power_law():
    runs = {"baseline": {"error": 0.02, "seconds": 1}, "finer": {"error": 0.01, "seconds": 8}}
    assert summary.baseline_seconds(runs, 0.02 / 1.5) == pytest.approx(1.5**3)


def test_the_command_scores_a_seed_and_compares_it_with_a_saved_one(tmp_path, capsys):
    saved = tmp_path / "saved.json"
    options = ["--seeds", "3", "--size", "0.2", "--mode", "untracked", "--save", str(saved)]
    assert command.main(options) == 0
    results = records.load(saved)
    (record,) = results["seeds"]
    assert "default" not in record
    assert record["baseline"]["error"] < record["untracked"]["error"] < 0.1
    record["untracked"]["error"] /= 2
    records.save(saved, results)
    assert command.main([*options, "--against", str(saved)]) == 1
    assert "worse" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        command.main([*options, "--size", "0.1", "--against", str(saved)])
