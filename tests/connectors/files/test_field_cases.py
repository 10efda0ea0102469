"""Files as loggers and historians really write them: bad cells, stacked headers, odd names, and recorders' formats."""

import contextlib
import gzip
import json
import sys
import zipfile

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gustline
from connectors.contract.errors import UserError
from connectors.contract.times import from_rfc3339, rfc3339
from connectors.farm_file.farm import Farm, Ratings, load_farm
from connectors.files.guessing.names import suggest
from connectors.files.reader import read_exports
from tests.harness import processes
from tests.harness.processes import shared_data


def case(name):
    return shared_data("../cases") / name


def read(*paths, farm=None, notes=None):
    return read_exports(paths, farm or Farm(), (notes if notes is not None else []).append)


def channels_of(turbines):
    return {name: {*block.channels} for name, block in turbines.items()}


@pytest.fixture
def table(tmp_path):
    """Writes 30 rows under a header, `step_s` apart. `cells` gives each row's text from its number."""

    def write(header, cells, step_s=600, start=1_700_000_000):
        lines = (f"{start + n * step_s:.4f},{cells(n) if callable(cells) else cells}" for n in range(30))
        (tmp_path / "T.csv").write_text("\n".join([header, *lines]))
        return tmp_path / "T.csv"

    return write


def farm_from(tmp_path, text):
    (tmp_path / "farm.toml").write_text(text)
    return load_farm(tmp_path / "farm.toml")


WEATHER_AND_POWER = {"wind_speed_ms", "power_kw", "ambient_temp_c"}
NORTH_RIDGE = {"North Ridge 2": {*WEATHER_AND_POWER, "generator_speed_rpm", "gear_oil_temp_c"}}
CASES = {
    "heights_as_turbines": {"wind_speed_ms", "power_kw"},
    "stacked_header": {"M_1": WEATHER_AND_POWER, "M_2": WEATHER_AND_POWER},
    "stacked_header_one_row": {"M_1": WEATHER_AND_POWER, "M_2": WEATHER_AND_POWER},
    "nbsp_in_turbine": NORTH_RIDGE,
    "nul_padding": NORTH_RIDGE,
    "sd_suffix": {"power_kw", "gear_oil_temp_c"},
    "pitch_current_as_angle": {"power_kw", "pitch_1_moto_temp_c"},
    "enercon_scada_names": {"wind_speed_ms", "rotor_speed_rpm", "power_kw", "pitch_deg"},
    "turbine_wind_speed": {"wind_speed_ms", "power_kw"},
    "iec_energy": {"A7": {"power_kw", "rotor_speed_rpm"}},
    "mangled_names": {"power_kw", "ambient_temp_c", "nacelle_temp_c", "main_shaft_front_bearing_temp_c"},
}


@pytest.mark.parametrize(("name", "expected"), CASES.items(), ids=CASES)
def test_a_reported_file_gives_its_turbines_and_channels(name, expected):
    assert channels_of(read(case(f"{name}.csv"))) == (
        expected if isinstance(expected, dict) else {name: expected}
    )


@pytest.mark.parametrize(
    ("name", "turbine", "channel", "first"),
    [
        ("heights_as_turbines", "heights_as_turbines", "wind_speed_ms", 7.05),
        ("stacked_header", "M_2", "power_kw", 645.93),
        ("iec_energy", "A7", "power_kw", 556.2),
    ],
)
def test_a_reported_file_gives_the_right_values(name, turbine, channel, first):
    assert read(case(f"{name}.csv"))[turbine].column(channel)[0] == pytest.approx(first)


def test_a_logger_on_standard_time_is_refused_with_the_offset_that_reads_it(tmp_path):
    with pytest.raises(UserError, match=r'timezone = "\+01:00"'):
        read(case("standard_time_logger.csv"), farm=farm_from(tmp_path, 'timezone = "Europe/Berlin"'))
    (block,) = read(
        case("standard_time_logger.csv"), farm=farm_from(tmp_path, 'timezone = "+01:00"')
    ).values()
    assert (rfc3339(int(block.times[0])), len({*np.diff(block.times)})) == ("2024-03-31T00:00:00Z", 1)


def test_a_no_break_space_in_the_farm_file_is_named():
    with pytest.raises(UserError, match="no-break space"):
        load_farm(case("nbsp.toml"))


@pytest.mark.parametrize("name", ["stray.xlsx", "corner.xlsx"])
def test_a_far_away_cell_is_refused_with_its_place(name):
    with pytest.raises(UserError, match="row 1048576"):
        read(case(name))


def test_the_onset_of_a_change_does_not_depend_on_the_first_row():
    frame = pl.read_csv(case("gain_change.csv"))
    with pytest.warns(gustline.DataWarning):
        onsets = {
            f.onset for part in (frame, frame[1:]) for f in gustline.analyze(part) if f.channel == "mppt_gain"
        }
    assert [onset.isoformat()[:13] for onset in onsets] == ["2015-03-10T05"]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Turbine,A,,B,\nTime,Power,Wind speed,Power,Wind speed", ["A", "B"]),
        ("Signal,Power,Wind speed,Power,Wind speed\nTime,A,A,B,B\n,kW,m/s,kW,m/s", ["A", "B"]),
        ("Turbine,A,A,A,A\nTime,Power,Wind speed,Pitch,Rotor speed", ["A"]),
        (",Gearbox,Gearbox,Generator,Generator\nTime,Oil temp,Bearing temp,Oil temp,Bearing temp", ["T"]),
        ("Time,A7 Power,A7 Rotor speed,B1 Power,B1 Rotor speed", ["A7", "B1"]),
        ("Time,Power_L1,Rotor speed_L1,Power_L2,Rotor speed_L2", ["T"]),
        ("Time,Power,Wind speed,Gen1 Power,Gen2 Power", ["T"]),
        (",,,DE,NDE\nTime,Power,Wind speed,Bearing temp,Bearing temp", ["T"]),
        ("Time,AV01.Power,AV01.Wind speed,AV02.Power,AV02.Wind speed", ["AV01", "AV02"]),
        (",GB01,GB01,GB02,GB02\nTime,Power,Wind speed,Power,Wind speed", ["GB01", "GB02"]),
        ("Time,A1.Power,Mast.Wind speed,A2.Power,Lidar.Wind speed", ["A1", "A2"]),
    ],
)
def test_labels_are_turbines_only_where_they_have_a_turbines_channels(table, header, expected):
    assert [*read(table(header, "500,7,600,8"))] == expected


def test_bad_cells_and_rows_are_left_out_and_each_kind_is_reported_once(table):
    odd = {3: "5OO,7", 4: "1..5,7", 5: "５００,7", 9: "500,7,7"}
    path, notes = table("time,power_kw,wind_speed_ms", lambda n: odd.get(n, "500,7")), []
    path.write_text(path.read_text().replace("1700006600", "17OOOO66OO"))
    block = read(path, notes=notes)["T"]
    assert (len(block), np.nansum(block.values, axis=0).tolist()) == (28, [26 * 500, 28 * 7])
    assert [note.partition("T.csv, ")[2] for note in notes] == [
        "line 11: 4 values under 3 column names. That row is skipped.",
        "line 13, column 'time': '17OOOO66OO.0000' is not a time like those in the other rows. That row is skipped.",
        "line 5, column 'power_kw': '5OO' is not a number. It is read as a missing value, and so are 1 more like it.",
    ]


def test_each_turbines_column_keeps_its_own_unit_and_statistic(table):
    header = ",WTG01,WTG01,WTG02,WTG02\nTime,Power,Power,Power,Power\n,kW,kW,MW,MW\n,Max,Avg,Avg,Max"
    found = read(table(header, "570,520,0.6,0.7"))
    assert {name: block.values[0].tolist() for name, block in found.items()} == {
        "WTG01": [520],
        "WTG02": [600],
    }


def test_words_in_the_first_rows_are_missing_values_and_no_header(table):
    path = table("time,power_kw,wind_speed_ms", lambda n: "Comm Fail,Comm Fail" if n < 6 else "500,7")
    assert len(read(path)["T"]) == 30


def test_a_stray_quote_does_not_swallow_the_rows_after_it(table):
    with pytest.raises(UserError, match="quotation mark"):
        read(table("time,power_kw,wind_speed_ms", lambda n: '"' * (n == 20) + "500,7"))


def test_a_direct_drive_stays_in_rpm(table):
    assert read(table("time,Power,Rotor speed,Generator speed", "1500,28,28"))["T"].values[0].tolist() == [
        1500,
        28,
        28,
    ]


def test_a_column_of_mostly_bad_cells_is_refused(table):
    with pytest.raises(UserError, match="like most of its column"):
        read(table("time,power_kw", "12 apples"))


@pytest.mark.parametrize(
    ("start", "step_s", "first"),
    [(1.7e9, 600, "2023"), (1.7e12, 6e5, "2023"), (45_000, 0.25, "2023"), (0, 0.04, "1970")],
)
def test_a_time_column_with_an_unknown_name_is_known_by_its_values(table, start, step_s, first):
    assert rfc3339(int(read(table("zz,power_kw", "500", step_s, start))["T"].times[0]))[:4] == first


def test_a_running_total_is_no_time(tmp_path):
    totals = 1.7e9 + np.cumsum(np.random.default_rng(0).uniform(0, 300, 30))
    (tmp_path / "T.csv").write_text("zz,power_kw\n" + "".join(f"{total:.0f},500\n" for total in totals))
    with pytest.raises(UserError, match="no column holds times"):
        read(tmp_path / "T.csv")


@pytest.mark.parametrize(("rated", "top"), [(None, 980), (3000, 2940)])
def test_power_up_to_one_is_a_share_of_rated(table, rated, top):
    notes = []
    block = read(
        table("time,Power", lambda n: n / 29 * 0.98), farm=Farm(turbine=Ratings(rated)), notes=notes
    )["T"]
    assert block.values.max() == pytest.approx(top)
    assert "shares of rated power" in " ".join(notes) and "MW" not in " ".join(notes)


@pytest.mark.parametrize(
    "header", ["time,Power,Rotor speed,Generator speed", "time,Power,n_rot [rps],n_gen (1/s)"]
)
def test_revolutions_per_second_are_converted(table, header):
    assert read(table(header, "1500,0.25,28"))["T"].values[0].tolist() == [1500, 15, 1680]


NAMES = {
    "power_kw": "Pavg|mP|P_mean|Wirkleist. Mittel|Pot. Activa|Puiss. moy|Potência ativa|Actve power|"
    "Leistung Ist|WGEN.W|当前功率",
    "wind_speed_ms": "v_avg|vMean|Windgeschw. [m/s]|Vel. viento|Vit. vent|Velocidade do vento|Windspeeed",
    "rotor_speed_rpm": "nRot|Rotordrehz.|Rotação do rotor",
    "generator_speed_rpm": "n_gen|Generater speed|Vitesse génératrice",
    "ambient_temp_c": "T_avg|Ambiant temperature|WNAC_ExlTmp|Außentemperatur",
    "gear_oil_temp_c": "Getriebeöltemperatur|WTRMOilTemp|Gearbx oil temprature",
    "generator_bearing_de_temp_c": "WGENBearDETemp|gen_bearing_de_temp",
    "generator_bearing_nde_temp_c": "WGENBearNDETemp",
    "stator_a_amps": "Ia|IA_G1 (A)|Isa|Current L1",
    "stator_b_volts": "Vb|U_L2|voltage_phaseB|Stator voltage L2 V",
    "abluft_temp_c": "Ablufttemperatur",
    "rotor_c_amps": "irc",
    "nacelle_direction_deg": "Nac_Direction_Avg|WNACDirection|Nacelle position (°)|NacYaw",
    None: "N|U L1-L2|Potencia aparente|Presión atmosférica|"
    "windspeedsd|PowerStd|Desv. potencia|VN_GC1 (kV)|Pitch motor current 1|pitch1_ng5_DC|WNACWindDirection",
}


@pytest.mark.parametrize(
    ("channel", "name"), [(c, name) for c, names in NAMES.items() for name in names.split("|")]
)
def test_names_in_several_languages_and_notations(channel, name):
    assert getattr(suggest(name), "channel", None) == channel


BLADES = {"blade_1_position", "blade_2_position"}


@pytest.mark.parametrize(
    ("header", "step_s", "expected"),
    [
        ("BldPitch1,BldPitch2,BlPitchC1", 0.04, {"pitch_deg", "reference", *BLADES}),
        ("Blade 1 Position,Blade 2 Position,Pitch demand (deg)", 1, {"reference", *BLADES}),
        (
            "Pitch angle (deg),Pitch demand (deg),Power",
            1,
            {"pitch_deg", "pitch_position", "reference", "power_kw"},
        ),
        ("BldPitch1,BldPitch2,BlPitchC1", 600, {"pitch_deg"}),
        ("BldPitch1,BldPitch2,Power", 0.04, {"pitch_deg", "power_kw"}),
    ],
)
def test_fast_pitch_angles_with_a_demand_are_axes(table, header, step_s, expected):
    assert channels_of(read(table(f"time,{header}", lambda n: f"{n},{n},{50 * n}", step_s))) == {
        "T": expected
    }


def test_a_column_feeds_two_channels_by_an_old_farm_file_and_by_a_new_draft(table, tmp_path):
    path = table("time,BldPitch1,BlPitchC1", lambda n: f"{n},{n}", 0.04)
    draft = processes.gustline("init", path).stdout.replace("[files]", "[files]\nguess = false")
    for text in ('[columns]\nBldPitch1 = "pitch_deg"', draft):
        found = read(path, farm=farm_from(tmp_path, text))
        assert channels_of(found) == {"T": {"pitch_deg", "blade_1_position", "reference"}}
    with pytest.raises(UserError, match="another topic"):
        farm_from(tmp_path, '[columns]\nx = { channel = "pitch_deg", also = "power_kw" }')


def test_feed_keeps_the_names_that_the_workers_have_from_the_first_release(site, table):
    site.start_worker().ready()
    site.run("feed", table("time,bearing_temp_c", lambda n: 50 + n))
    site.catch_up()
    site.run("feed", table("time,WTRMBearTemp,WTRMOilTemp", lambda n: f"{n},{n}", start=1_700_018_000))
    assert [*json.loads(site.records("scada")[-1].value)["values"]] == ["bearing_temp_c", "gear_oil_temp_c"]


@pytest.mark.parametrize(
    ("pattern", "turbines", "channels"),
    [
        ("fleet-13/27038*", ["27038"], {"gear_bearing_temp_c", "generator_bearing_de_temp_c"}),
        ("openfast-5mw/faulty16*", ["faulty16"], {"pitch_deg", "reference", "nacelle_y_accel_ms2", *BLADES}),
        ("fault-recorder/test2*", ["GC1", "GC2"], {"stator_a_amps", "stator_c_volts"}),
        ("formats/*.tdms", ["good_tdms_1"], {"tw_lat_69_031_deg_x_accel_ms2"}),
    ],
)
def test_public_data_is_read_without_a_farm_file(pattern, turbines, channels):
    folder, name = pattern.split("/")
    found = channels_of(read(*shared_data(folder).glob(name)))
    assert [*found] == turbines and all(channels <= own for own in found.values())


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
def test_a_damaged_recorders_file_is_read_or_refused(tmp_path, name, place, noise, is_cut):
    content = (shared_data("formats") / name).read_bytes()
    (tmp_path / name).write_bytes(content[:place] + noise + content[place + len(noise) :] * (not is_cut))
    (tmp_path / "test1.dat").write_bytes((shared_data("formats") / "test1.dat").read_bytes())
    with contextlib.suppress(UserError):
        assert all(map(len, read(tmp_path / name).values()))
