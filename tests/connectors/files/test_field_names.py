"""Column names and units as loggers and historians really write them."""

import json

import pytest

from connectors.contract.errors import UserError
from connectors.farm_file.farm import Farm, Ratings
from connectors.files.guessing.names import suggest
from tests.harness import processes
from tests.harness.exports import channels_of, farm_from, read
from tests.harness.processes import shared_data


def test_a_direct_drive_stays_in_rpm(table):
    assert read(table("time,Power,Rotor speed,Generator speed", "1500,28,28"))["T"].values[0].tolist() == [
        1500,
        28,
        28,
    ]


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
