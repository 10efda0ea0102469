"""The same data, saved in each format and layout that exports use, must read exactly like the clean CSV file."""

import gzip
import io
import random
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from connectors.contract.times import from_datetime
from connectors.farm_file.farm import Farm
from connectors.files import text_encoding
from connectors.files.reader import read_exports
from connectors.files.settings import FileSettings

PARIS = ZoneInfo("Europe/Paris")
CHANNELS = ("wind_speed_ms", "power_kw", "generator_speed_rpm", "generator_torque_nm", "gear_oil_temp_c")
TIMES = [datetime(2023, 10, 28, 12, tzinfo=UTC) + timedelta(minutes=10 * n) for n in range(150)]
HEADER = ["time", "turbine", *CHANNELS]


def values_of(seed):
    wind = np.random.default_rng(seed).uniform(5, 14, len(TIMES))
    power, speed = np.minimum(1.4 * wind**3, 2000), np.minimum(170 * wind, 1700)
    values = np.c_[wind, power, speed, power * 9549 / speed, 50 + wind].round(2)
    values[7, 4] = np.nan
    return values


TRUTH = {"T01": values_of(1), "T02": values_of(2)}


def rows(timestamp=lambda t: f"{t:%Y-%m-%dT%H:%M:%SZ}", cell="{:g}".format, missing="", scale=1, offset=0):
    return [
        [*np.atleast_1d(timestamp(time)).tolist(), name]
        + [missing if np.isnan(v) else cell(v) for v in (values[row] * scale + offset).tolist()]
        for row, time in enumerate(TIMES)
        for name, values in TRUTH.items()
    ]


def text(body=None, header=HEADER, separator=",", above="", below=""):
    lines = [separator.join(row) + "\n" for row in [header, *(body or rows())]]
    return above + lines[0] + below + "".join(lines[1:])


def with_time_format(pattern):
    return text(rows(lambda t: t.strftime(pattern)))


def serial(time):
    return str(time.timestamp() / 86_400 + 25_569)


def frame():
    return pl.read_csv(text().encode(), try_parse_dates=True)


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(files):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return saved(write)


def of_turbine(name):
    return text([[row[0], *row[2:]] for row in rows() if row[1] == name], ["time", *CHANNELS])


def long_form(body):
    return [[*row[:2], tag, cell] for row in body for tag, cell in zip(CHANNELS, row[2:], strict=True)]


def local(time):
    return f"{time.astimezone(PARIS):%d.%m.%Y %H:%M}"


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


VENDOR = ["Timestamp", "WTG", "Wind speed", "Active power", "Gen speed", "Gen torque", "Gearbox oil temp"]
UNITS = ["", "", "m/s", "kW", "rpm", "Nm", "°C"]
WITH_UNITS = [f"{name} [{unit}]" if unit else name for name, unit in zip(VENDOR, UNITS, strict=True)]
OTHER_UNITS = {"scale": np.array([1, 1000, np.pi / 30, 1e-3, 1]), "offset": np.array([0, 0, 0, 0, 273.15])}
CHINESE = ["时间", "风机名称", "风速", "有功功率", "发电机转速", "发电机转矩", "齿轮箱油温"]
IEC = ["TimeStamp", "AssetId", "WNAC.WdSpd", "WTUR.W", "WGEN.Spd", "WCNV.Torq", "WTRM.GbxOilTmp"]
PAIRS = list(zip(rows()[::2], rows()[1::2], strict=True))

VARIANTS = {
    "clean": text(),
    "gzip": gzip.compress(text().encode()),
    "zip of turbines": zipped({f"export/{n}.csv": of_turbine(n) for n in TRUTH} | {"about.pdf": "?"}),
    "parquet": saved(frame().write_parquet),
    "excel": saved(frame().with_columns(pl.col("time").dt.replace_time_zone(None)).write_excel),
    **{name: text(header=WITH_UNITS).encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "gbk": text(header=CHINESE).encode("gbk"),
    **{f"separator {s!r}": text(separator=s) for s in (";", "\t", "|", " , ")},
    "aligned with spaces": text(rows(missing="NaN"), separator="   "),
    **{f"line end {end!r}": text().replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,,,,,\n")},
    "quoted": text([[f'"{cell}"' for cell in row] for row in rows()]),
    "decimal commas": text(rows(cell=german), separator=";"),
    "quoted decimal commas": text(rows(cell=lambda v: f'"{v:.2f}"'.replace(".", ","))),
    "thousands": text(rows(cell='"{:,.2f}"'.format)),
    "title": text(above="sep=,\nExport of 2023-11-01\nSite,North,,,,,\n\n") + "\nEnd of report\n",
    "comments": "# Time zone: UTC\n#\n# " + text(below="# checked, by us\n"),
    "units row": text(header=VENDOR, below=",".join(UNITS) + "\n"),
    "totals": text() + "Total,,1,2,3,4,5\n",
    "two files joined": text(rows()[:100]) + text(rows()[100:]),
    "upper case": text(header=[name.upper().replace(" ", "") for name in VENDOR]),
    "iec names": text(header=IEC),
    "repeated names": text([[*row, "x", "y"] for row in rows()], [*HEADER, "Flag", "Flag"]),
    "statistics": text(
        [[*row[:2], "9", "1", *row[2:]] for row in rows()],
        [*VENDOR[:2], "Power max", "Wind_std", *VENDOR[2:]],
    ),
    "unnamed turbine column": text(header=["time", "who", *CHANNELS]),
    **{f"missing {mark}": text(rows(missing=mark)) for mark in ("NaN", "#N/A", "-", "NULL", "n.d.")},
    **{
        pattern: with_time_format(pattern)
        for pattern in (
            *(
                "%Y-%m-%d %H:%M",
                "%Y/%m/%d %H.%M.%S",
                "%d/%m/%Y %H:%M:%S",
                "%m/%d/%Y %I:%M %p",
                "%d.%m.%y %H:%M",
            ),
            *("%d-%b-%Y %H:%M:%S.000", '"%B %d, %Y %H:%M"', "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M"),
            *("%Y%m%dT%H%M%SZ", "%Y年%m月%d日 %H:%M", "%Y-%m-%d %H:%M:%S UTC"),
        )
    },
    "offsets": text(rows(lambda t: t.astimezone(PARIS).isoformat())),
    **{f"epoch {f}": text(rows(lambda t, f=f: str(int(t.timestamp()) * f))) for f in (1, 10**3, 10**9)},
    "spreadsheet days": text(rows(serial)),
    "date and time apart": text(rows(lambda t: [f"{t:%d/%m/%Y}", f"{t:%H:%M}"]), ["Date", *HEADER]),
    "calendar columns": text(
        rows(lambda t: [*map(str, t.timetuple()[:5])]),
        ["Year", "Month", "Day", "Hour", "Minute", *HEADER[1:]],
    ),
    "local time": (text(rows(local)), Farm(timezone=PARIS)),
    "local time, newest first": (text(rows(local)[::-1]), Farm(timezone=PARIS)),
    "a stated zone": text(rows(local), above="# Time zone: Europe/Paris\n"),
    "end of period": (
        text(rows(lambda t: (t + timedelta(minutes=10)).isoformat())),
        Farm(files=FileSettings(stamps="end")),
    ),
    "shuffled": text(random.Random(0).sample(rows(), len(rows()))),
    "overlapping files": zipped({"a.csv": text(rows()[100:]), "b.csv": text(rows()[:180])}),
    "long": text(long_form(rows()), ["time", "turbine", "TagName", "Value"]),
    "long, by tag": text(sorted(long_form(rows()), key=lambda r: r[2]), ["time", "turbine", "tag", "value"]),
    "long, turbine in the tag": text(
        [[time, f"{name}.{tag}", cell] for time, name, tag, cell in long_form(rows())],
        ["time", "tag", "value"],
    ),
    "wide": text(
        [[one[0], *one[2:], *two[2:]] for one, two in PAIRS],
        ["time", *(f"{name} {signal}" for name in TRUTH for signal in VENDOR[2:])],
    ),
    "units by range": text(rows(**OTHER_UNITS), VENDOR),
    "megawatts and fahrenheit": text(
        rows(scale=np.array([1, 1e-3, 1, 1, 1.8]), offset=np.array([0, 0, 0, 0, 32])), VENDOR
    ),
    "energy": text(rows(scale=np.array([1, 1 / 6, 1, 1, 1])), [*VENDOR[:3], "Energy (kWh)", *VENDOR[4:]]),
}


@pytest.mark.parametrize("chunk", [2**23, 7001])
@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_reads_like_the_clean_file(tmp_path, monkeypatch, variant, chunk):
    monkeypatch.setattr(text_encoding, "_CHUNK", chunk)
    content, farm = VARIANTS[variant] if isinstance(VARIANTS[variant], tuple) else (VARIANTS[variant], Farm())
    (tmp_path / "export").write_bytes(content.encode() if isinstance(content, str) else content)
    turbines = read_exports([tmp_path / "export"], farm, print)
    assert list(turbines) == list(TRUTH)
    for name, block in turbines.items():
        assert block.times.tolist() == [from_datetime(time) for time in TIMES]
        assert sorted(block.channels) == sorted(CHANNELS)
        np.testing.assert_allclose(block.only(CHANNELS).values, TRUTH[name], rtol=1e-5)
