import gzip
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from connectors.errors import UserError
from connectors.exports import read_exports
from connectors.farm import Column, Farm
from connectors.times import rfc3339

CLEAN = "time,turbine,power_kw,oil_temp_c\n2020-01-01T00:00:00Z,T1,1.5,\n2020-01-01T00:10:00Z,T1,2,50\n"
PARIS = Farm(timezone=ZoneInfo("Europe/Paris"))


@pytest.fixture
def read(tmp_path):
    def read(content, farm=None, name="WT 7.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_exports([tmp_path / name], farm or Farm(), read.notes.append)

    read.notes = []
    return read


def clock(block):
    return [rfc3339(time)[11:16] for time in block.times.tolist()]


def column_of(*stamps):
    return "time,power_kw\n" + "".join(f"{stamp},{number}\n" for number, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        gzip.compress(CLEAN.encode()),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("5,\n", "5,NaN\n"),
        CLEAN.upper(),
        CLEAN.replace("T00", " 01").replace("Z", "+01:00"),
        "\n".join(CLEAN.split("\n")[index] for index in (0, 2, 1)),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(read, content):
    block = read(content)["T1"]
    assert (clock(block), block.channels) == (["00:00", "00:10"], ("power_kw", "oil_temp_c"))
    np.testing.assert_array_equal(block.values, [[1.5, np.nan], [2, 50]])
    assert read.notes == []


def test_columns_are_mapped_the_file_names_the_turbine_and_assumptions_are_told(read):
    farm = Farm(columns={"At": Column(channel="time"), "Wh": Column(channel="power_kw", scale=0.5)})
    turbines = read(gzip.compress(b"At,Wh,Yaw\n2020-01-01 06:00,8,1\n"), farm, "WT 7.csv.gz")
    assert turbines["WT 7"].values.tolist() == [[4.0]]
    assert ["'Yaw'" in read.notes[0], "timezone" in read.notes[1]] == [True, True]


def test_offsets_tell_the_repeated_hour_apart(read):
    assert clock(read(column_of("2023-10-29T02:10+02:00", "2023-10-29T02:10+01:00"))["WT 7"]) == [
        "00:10",
        "01:10",
    ]


def test_local_time_has_no_gap_in_spring(read):
    assert clock(read(column_of("2023-03-26 01:50", "2023-03-26 03:00"), PARIS)["WT 7"]) == ["00:50", "01:00"]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "hours", [["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"], ["01:00", "02:00", "02:00", "03:00"]]
)
def test_the_repeated_hour_of_autumn_is_told_apart_by_order(read, hours, direction):
    block = read(column_of(*[f"2023-10-29 {hour}" for hour in hours[::direction]]), PARIS)["WT 7"]
    assert len(set(np.diff(block.times))) == 1
    assert block.values[:, 0].tolist() == list(range(len(hours)))[::direction]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("time,power_kw\n", "no rows"),
        ("date,power_kw\n2020-01-01,1\n", "no column is named time (unknown: 'date')"),
        ("time,P\n2020-01-01,1\n", "no column is a channel"),
        ("time,power_kw,Power_kW\n2020-01-01,1,2\n", "both power_kw"),
        (CLEAN + "\n01-02-2020,T1,1,1\n", "line 5, column 'time': '01-02-2020' is not a time"),
        (CLEAN + "2020-02-30,T1,1,1\n", "line 4, column 'time'"),
        (CLEAN + "2020-02-03,,1,1\n", "line 4, column 'turbine': an empty cell"),
        (CLEAN + '2020-02-03,T1,"1,5",1\n', "line 4, column 'power_kw': '1,5' is not a number"),
        (CLEAN + "2020-02-03,T1,1\n", "line 4: 3 values under 4"),
        (CLEAN + "2020-02-03,T1,1,5,7\n", "line 4: 5 values under 4"),
        (gzip.compress(CLEAN.encode())[:-12], "gzip data is damaged"),
        (CLEAN.replace("T1", "É1").encode("latin-1"), "line 2: this is not UTF-8"),
        (b"PK\x03\x04", "Excel"),
    ],
)
def test_a_wrong_file_is_refused_with_the_place_and_the_cause(read, content, words):
    with pytest.raises(UserError, match=r"WT 7\.csv") as error:
        read(content)
    assert words in str(error.value)
