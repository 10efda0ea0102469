"""Maintenance logs as people write and save them."""

import gzip
from collections import Counter
from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest
import xlsxwriter

from connectors.contract.errors import UserError
from connectors.contract.times import rfc3339
from connectors.farm_file.farm import Farm
from connectors.files.guessing.components import is_channel_of
from connectors.files.logbook import read_logbook
from tests.harness.processes import shared_data

ENTRY = ("2016-07-18T00:00:00Z", "T1", "Gear", "Öl")


def read(path, content=None, **farm):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [(rfc3339(e.time), *e[1:4]) for e in read_logbook(path, Farm(**farm), print)]


@pytest.mark.parametrize(
    "content",
    [
        "turbine,time,component,remarks\nT1,2016-07-18,Gear,Öl\n",
        "Wartung\nStand;01.01.2020\n\nAnlage;Datum;Bauteil;Bemerkung\nT1;18.07.2016;Gear;Öl\n".encode(
            "cp1252"
        ),
        "Éolienne\tDate\tHeure\tComposant\tCommentaire\nT1\t18/07/2016\t\tGear\tÖl\n".encode("utf-16"),
        'End time,Start date,WTG,Component ID,Component,Notes\n2016-08-01 10:00,"July 18, 2016",T1,7,Gear,Öl\n',
        "Order,Unit,Date,Downtime,System,Description\n#12,T1,18-Jul-2016,3:30,Gear,Öl\n",
        "风机编号,时间,部件,故障描述\nT1,2016年7月18日,Gear,Öl\n",
        gzip.compress("Fecha|Aerogenerador|Componente|Descripción\n20160718|T1|Gear|Öl\n".encode()),
    ],
    ids=range(7),
)
def test_usual_names_and_spellings_give_the_same_entry(tmp_path, content):
    assert read(tmp_path / "log.csv", content) == [ENTRY]


def test_excel_and_parquet_give_the_same_entry(tmp_path):
    frame = pl.DataFrame({"turbine": "T1", "date": datetime(2016, 7, 18), "part": "Gear", "text": "Öl"})
    frame.write_parquet(tmp_path / "log.parquet")
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        frame.write_excel(book)
    assert read(tmp_path / "log.parquet") == read(tmp_path / "log.xlsx") == [ENTRY]


def test_entries_are_sorted_and_take_the_farms_time_zone_and_may_leave_out_last_cells(tmp_path):
    content = "turbine,time,text\nT1,2016-07-18 12:10,a\nT1,2016-07-18 01:00,b\nT1,2016-01-05\n"
    times = [entry[0] for entry in read(tmp_path / "log.csv", content, timezone=ZoneInfo("Europe/Paris"))]
    assert times == ["2016-01-04T23:00:00Z", "2016-07-17T23:00:00Z", "2016-07-18T10:10:00Z"]


def test_a_list_of_dates_is_a_logbook(tmp_path):
    assert read(tmp_path / "log.csv", "date\n2016-07-18\n") == [(ENTRY[0], None, "", "")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("turbine,time\n", "no entries"),
        ("turbine,cost\nT1,12\nT2,13\n", "no column holds dates"),
        ("turbine,time\nT1,soon\nT1,2016-07-18\n", "line 2.*'soon'"),
        ("turbine,date\nT1,2016-07-18\nT1,soon\n", "line 3.*'soon'"),
        ("turbine,time\nT1,2016-07-18\nT1,\n", "line 3.*empty cell"),
        ("turbine,time\nT1,01/02/2016\nT1,01/03/2016\n", "two ways"),
    ],
)
def test_a_bad_logbook_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(UserError, match=cause):
        read(tmp_path / "log.csv", content)


@pytest.mark.parametrize(
    ("component", "channel", "belongs"),
    [
        ("GEARBOX", "gear_oil_temp_c", True),
        ("Getriebelager", "gear_bearing_temp_c", True),
        ("HYDRAULIC_GROUP", "hydraulic_oil_temp_c", True),
        ("Hydraulik", "hydraulic_oil_temp_c", True),
        ("Gearbox / Generator", "generator_bearing_temp_c", True),
        ("GENERATOR_BEARING", "generator_phase_1_temp_c", False),
        ("GENERATOR_BEARING", "gear_bearing_temp_c", False),
        ("Other", "gear_oil_temp_c", False),
        ("", "gear_oil_temp_c", False),
    ],
)
def test_a_channel_belongs_to_a_component_whose_words_it_has(component, channel, belongs):
    assert is_channel_of(component, channel) == belongs


def test_the_edp_logbook_is_read_in_full():
    entries = read(shared_data("edp-2y") / "logbook.csv")
    assert Counter(entry[1] for entry in entries) == {"T01": 2, "T06": 8, "T07": 7, "T11": 4}
    assert all(component and text for _, _, component, text in entries)
