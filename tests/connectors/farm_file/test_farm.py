"""Loading the farm file, and the errors that an invalid one gives."""

import pytest

from connectors.contract.errors import UserError
from connectors.farm_file.farm import Column, load_farm
from streams.monitors.registry import Monitors


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "farm.toml").write_text(text)
        return Monitors(load_farm(tmp_path / "farm.toml")).farm

    return load


def test_a_farm_file_gives_ratings_columns_and_a_zone(load):
    farm = load("""
        name = "north-ridge"
        timezone = "Europe/Paris"
        [turbine]
        rated_power_kw = 2000
        [turbines.T06]
        rated_power_kw = 2300
        [turbines.T07]
        [columns]
        Timestamp = "time"
        Prod = { channel = "power_kw", scale = 0.006 }
        [monitors.condition]
    """)
    assert (farm.name, farm.timezone.key) == ("north-ridge", "Europe/Paris")
    assert [farm.ratings(name).rated_power_kw for name in ("T01", "T06", "T07")] == [2000, 2300, 2000]
    assert farm.column("Prod") == Column(channel="power_kw", scale=0.006)
    assert farm.column(" Gear_Oil_Temp_C").channel == "gear_oil_temp_c"
    assert farm.column("Other") is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('nmae = "x"', "unknown key 'nmae' at the top. Did you mean 'name'?"),
        ("[turbine]\nrated_power = 2", "in [turbine]. Did you mean 'rated_power_kw'?"),
        (
            "[turbines.T1]\nrated_power_kw = -2",
            "turbines.T1.rated_power_kw cannot be -2. Expected a number > 0",
        ),
        ("[turbines]\nT1 = 3", "turbines.T1 must be a table"),
        ('[turbine]\nrated_power_kw = "2 MW"', "Expected a number"),
        ("[turbine]\nrated_power_kw = inf", "finite"),
        ('timezone = "Europe/Pariss"', "Did you mean 'Europe/Paris'?"),
        ('timezone = "../x"', "unknown timezone"),
        ('[columns]\nP = "power"', "columns.P: 'power' is not a channel. Did you mean 'power_kw'?"),
        ('[columns]\nP = "gear_temp"', "Did you mean 'gear_temp_c'?"),
        ("[columns]\nP = 3", "columns.P cannot be 3"),
        ("[columns]\nP = { scale = 3 }", "'channel'"),
        ('[columns]\nP = { channel = "power_kw", scale = 0 }', "scale cannot be 0"),
        ('[columns]\nP = { channel = "time", scale = 2 }', "takes no scale"),
        ("[monitors.conditon]", "Did you mean 'condition'?"),
        ('[monitors.condition.history]\nkernel = "laplas"', "Did you mean 'laplace'?"),
        ('[kafka]\nprefix = "a b"', "prefix must be"),
        ('[kafka]\nca_file = "ca.pem"', "tls = true"),
        ("name = north", "line 1"),
    ],
)
def test_an_error_in_the_farm_file_names_the_file_the_key_and_the_fix(load, text, words):
    with pytest.raises(UserError, match=r"farm\.toml") as error:
        load(text + "\n")
    assert words in str(error.value)
