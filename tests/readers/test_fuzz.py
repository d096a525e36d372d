import pytest
from readers.fuzz import fuzz


@pytest.mark.parametrize(
    ("kind", "trials"), [("case files", 200), ("formulas", 300), ("rasters", 200), ("meshes", 60)]
)
def test_damaged_input_is_read_or_refused(tmp_path, kind, trials):
    counts, failures = fuzz(kind, trials, tmp_path)
    assert failures == []
    assert counts["read"] > 20 and counts["refused"] > 20
