"""The binary and text formats of data recorders: COMTRADE, TDMS and OpenFAST."""

import contextlib
import gzip
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from connectors.contract.errors import UserError
from connectors.contract.times import from_rfc3339
from tests.harness import processes
from tests.harness.exports import read
from tests.harness.processes import shared_data


def test_the_folder_of_recorders_files_runs():
    assert "No findings" in processes.gustline("analyze", shared_data("formats")).stdout


@pytest.mark.parametrize(
    ("names", "copy"),
    [
        *(
            (names, "fault-recorder/test1.csv.gz")
            for names in (["test1.cfg"], ["test1.dat"], ["test1.cfg", "test1.dat"])
        ),
        (["s_healthy16.outb"], "openfast-5mw/s_healthy16.csv.gz"),
    ],
)
def test_a_recorders_file_gives_the_samples_of_its_csv_copy(names, copy):
    (block,), (text,) = (
        read(*(shared_data("formats") / name for name in names)).values(),
        read(shared_data(copy)).values(),
    )
    shared = tuple(name for name in text.channels if name != "reference")
    # The binary formats round to 16 bits of each channel's range, and the copies to five digits.
    tolerance = np.abs(text.only(shared).values).max(axis=0) * 1e-4
    assert (np.abs(block.only(shared).values - text.only(shared).values) <= tolerance).all()
    np.testing.assert_allclose(block.times - block.times[0], text.times, atol=1)


def test_tdms_keeps_its_start_rate_and_unit():
    (block,) = read(shared_data("formats") / "good_tdms_1.tdms").values()
    assert (block.times[[0, 30]] - from_rfc3339("2020-04-09T22:00:00Z")).tolist() == [0, 1_000_000]
    assert block.values[0, 0] == pytest.approx(0.00521885 * 9.80665, rel=1e-5)


CFG = (
    "Site,1,1999\n2,2A,0D\n1,Feeder,A,,A,0.5,0,0,-99,99,100,1,S\n2,VB,B,,kV,1,0,0,-99,99,1,1,P\n50\n1\n1000,3\n"
    "01/02/2020,10:00:00.000000\n01/02/2020,10:00:00.000000\nASCII\n1\n"
)


DAT = "1,0,2,1\n2,1000,4,99999\n3,2000,6,3\n"


@pytest.mark.parametrize("form", ["zip", "cff", "cff.gz"])
def test_a_text_record_in_secondary_units_is_read_from_an_archive_or_a_single_file(tmp_path, form):
    path, whole = (
        tmp_path / f"G.{form}",
        f"--- file type: CFG ---\n{CFG}--- file type: DAT ASCII ---\n{DAT}".encode(),
    )
    if form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("G.CFG", CFG)
            archive.writestr("G.DAT", DAT)
    else:
        path.write_bytes(gzip.compress(whole) if form.endswith("gz") else whole)
    block = read(path)["G"].only(("stator_a_amps", "stator_b_volts"))
    np.testing.assert_array_equal(block.values, [[100, 1000], [200, np.nan], [300, 3000]])


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("test1.cfg", "comtrade"),
        ("good_tdms_1.tdms", "nptdms"),
        ("s_healthy16.outb", "openfast_io.FAST_output_reader"),
    ],
)
def test_a_missing_extra_gets_the_command_that_installs_it(monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UserError, match=r"(?i)pip install '(comtrade|nptdms|openfast.io)"):
        read(shared_data("formats") / name)


@pytest.mark.parametrize("name", ["test1.cfg", "good_tdms_1.tdms", "s_healthy16.outb"])
@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(place=st.integers(2, 500), noise=st.binary(min_size=1, max_size=4), is_cut=st.booleans())
@example(place=2, noise=b"\0", is_cut=True)
def test_a_damaged_recorders_file_is_read_or_refused(tmp_path, name, place, noise, is_cut):
    content = (shared_data("formats") / name).read_bytes()
    (tmp_path / name).write_bytes(content[:place] + noise + content[place + len(noise) :] * (not is_cut))
    (tmp_path / "test1.dat").write_bytes((shared_data("formats") / "test1.dat").read_bytes())
    with contextlib.suppress(UserError):
        assert all(map(len, read(tmp_path / name).values()))
