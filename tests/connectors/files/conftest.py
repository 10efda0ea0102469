"""A fixture that the tests of the file reader share."""

import pytest


@pytest.fixture
def table(tmp_path):
    """Writes 30 rows under a header, `step_s` apart. `cells` gives each row's text from its number."""

    def write(header, cells, step_s=600, start=1_700_000_000):
        lines = (f"{start + n * step_s:.4f},{cells(n) if callable(cells) else cells}" for n in range(30))
        (tmp_path / "T.csv").write_text("\n".join([header, *lines]))
        return tmp_path / "T.csv"

    return write
