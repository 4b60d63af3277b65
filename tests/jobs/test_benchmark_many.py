"""The benchmark of many electrons must tune fairly, and must run without PySCF."""

from jobs.benchmark import many, runs


def test_an_error_that_is_small_by_chance_does_not_count():
    errors = dict.fromkeys(many.ACCURACIES, 1e-5) | {1e-2: 1e-1, 3e-3: 1e-4, 1e-3: 1e-2}
    assert many.loosest_accuracy(errors.get, 1e-3) == 3e-4
    assert many.loosest_accuracy(errors.get, 1e-6) == many.ACCURACIES[-1]


def test_a_missing_pyscf_is_skipped_with_a_message(monkeypatch):
    monkeypatch.setattr(runs, "has_pyscf", lambda: False)
    monkeypatch.setattr(runs, "schwarzwave", lambda *_: runs.Run(1.0, 2**30, many.CARBON_ENERGY))
    skipped, *ours = many.carbon(with_pyscf=True)
    assert "could not be installed" in skipped[2]
    assert [len(row) for row in (skipped, *ours)] == [len(many.HEADER)] * 3
