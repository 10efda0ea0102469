"""Translate a column's name into standard English words, whatever its case, language and abbreviations."""

import functools
import re
import unicodedata

# Each standard word or phrase, with the spellings that stand for it.
_SPELLINGS = {
    # Quantities.
    "temp": "temp temperature temperatures tmp tem tempe temperatur temperatura 温度",
    "pressure": "pressure press pres prs druck pression presion pressione 压力",
    "power": "power pwr pow powr leistung puissance potencia potenza vermogen effekt 功率",
    "active power": "patv wirkleistung 有功功率",
    "energy": "energy energie energia ertrag yield 发电量",
    "speed": "speed spd vel velocity geschwindigkeit vitesse velocidad velocita velocidade 速度",
    "rotation speed": "drehzahl revolutions omega 转速",
    "torque": "torque torq trq drehmoment couple coppia 转矩 扭矩",
    "wind": "wind wnd vent viento vento anemometer anemo",
    "wind speed": "wsp wspd wdspd windsp windvxi 风速",
    "pitch": "pitch pitc pth ptch pab blattwinkel 桨距角 变桨",
    "angle": "angle ang angl winkel 角度",
    "position": "position pos",
    "direction": "direction dir richtung direccion direzione direcao",
    "nacelle direction": "ndir 机舱位置 机舱方位",
    "moment": "moment mom bending",
    "accel": "accel acceleration acc 加速度",
    "current": "current curr amps",
    "voltage": "voltage volt volts",
    "limit": "limit limitation lim setpoint setpt dmd demand curtailment",
    "reference": "reference ref",
    # Parts.
    "ambient": "ambient amb ambie ambiente outdoor outside external exterior exterieure ext env environment "
    "environmental aussen umgebung esterna 环境 舱外 室外",
    "ambient temp": "etmp extmp",
    "nacelle temp": "itmp",
    "air": "air",
    "generator": "generator gen gener genr wgen generateur generatrice generador generatore 发电机",
    "rotor": "rotor rtr rot wrot lss 风轮 叶轮 转子",
    "gear": "gear gearbox gbx gbox getriebe multiplicateur multiplicadora 齿轮箱",
    "bearing": "bearing bearings bear brg lager palier roulement rodamiento cuscinetto 轴承",
    "oil": "oil huile aceite olio 油池",
    "oil temp": "油温",
    "stator": "stator sta 定子",
    "winding": "winding windings wdg wicklung 绕组",
    "nacelle": "nacelle nac gondel gondola navicella 机舱",
    "hub": "hub 轮毂",
    "spinner": "spinner spin",
    "main": "main",
    "shaft": "shaft shf shft",
    "transformer": "transformer hvtrafo trafo trf wtrf 变压器",
    "converter": "converter conv cnv wcnv pcs 变流器",
    "inverter": "inverter inv",
    "hydraulic": "hydraulic hydraulics hyd hydr",
    "controller": "controller cont ctrl",
    "tower": "tower twr wtow",
    "blade": "blade blades bld blds 叶片",
    "grid": "grid grd 电网",
    **{
        word: word
        for word in ("phase", "root", "inlet", "motor", "front", "rear", "drive", "non", "slip", "ring")
    },
    **{
        word: word
        for word in ("top", "base", "flap", "edge", "brake", "yaw", "cooling", "hss", "busbar", "sump")
    },
    "platform": "platform ptfm",
    "water": "water wtr",
    # Qualifiers, vendors' prefixes and statistics.
    "active": "active act actual activa attiva real output 有功",
    "production": "production prod produced generation generated export exported",
    "total": "total tot sum",
    "": "endvalue wtc wtur wnac wmet wtrm wapc val value mag latest hor horizontal measured the of du del della 实时",
    "avg": "avg average ave mean mittel mittelwert moyenne media medio 平均",
    "spread": "min minimum max maximum std stdev stddev dev deviation standard sdv sigma var variance peak gust "
    "最大 最小",
    # Words that rule a column out, as "reactive" does in "reactive power".
    "other": "reactive react reactiva reattiva blind apparent factor potential possible psble available avail "
    "theoretical expected estimated est forecast predicted curve rated nominal lost loss losses "
    "budget turbulence shear consumption import counter count counts timeon "
    "flag quality error err offset diff difference delta rate ratio supply capacity "
    "density adjusted frequency freq humidity wave 无功 理论 风向 enable enabled ",
    "event": "alarm alarms event events status stat state code message description fault warning duration "
    "状态 故障 描述",
    # Turbine identifiers and times.
    "turbine": "turbine turbines turb wtg wec wea station asset device machine anlage eolienne turbina "
    "aerogenerador aerogeneratore title 风机 机组",
    "name": "name number num nummer identifier alternative 名称 编号",
    "time": "time timestamp tmstamp stamp datetime zeit zeitstempel uhrzeit heure hora ora tempo epoch unixtime 时间",
    "date": "date datum fecha data 日期",
    "elapsed": "elapsed seconds secs sec",
    **{word: word for word in ("year", "month", "day", "hour", "minute", "second", "rpm", "utc", "local")},
}
_WORDS = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings.split()}

_CODES = {
    **{"ws": "wind speed", "wd": "wind", "ba": "pitch", "pt": "pitch", "bl": "blade", "tq": "torque"},
    **{"rs": "rotor speed", "ds": "generator speed", "dcs": "converter speed", "cm": "converter torque"},
    **{"ot": "ambient temp", "rt": "hub temp", "yt": "nacelle temp", "rbt": "rotor bearing temp"},
    **{"db": "generator bearing", "dst": "generator stator temp", "gb": "gear bearing", "gn": "generator"},
    **{"git": "gear inlet temp", "gost": "gear oil temp", "tm": "temp", "ex": "ambient", "sd": "spread"},
    **{"id": "name", "no": "name", "nr": "name", "名": "name", "wt": "turbine", "ts": "time", "de": "de"},
    **{"mx": "x moment", "my": "y moment", "mbx": "blade x moment", "mby": "blade y moment", "ol": "oil"},
    **{"is": "stator current", "ir": "rotor current", "vs": "stator voltage", "us": "stator voltage"},
    **{"vr": "rotor voltage", "ur": "rotor voltage", "nde": "nde", "ya": "yaw angle"},
    **{f"m{axis}{frame}": f"{axis} moment" for axis in "xyz" for frame in "abcpst"},
}
"""Abbreviations that are too short to be searched for inside a longer word."""

_CAMEL_CASE_PARTS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^A-Z]+")
_MAX_STRAY_LETTERS = 2


@functools.lru_cache(maxsize=8192)
def words_of(name: str) -> tuple[str, ...]:
    """Return the standard words in a column's name. Numbers and unknown words are kept, in lower case.

    >>> words_of("GENBEAR2_Tmp"), words_of("Wspd")
    (('generator', 'bearing', '2', 'temp'), ('wind', 'speed'))
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    meanings = []
    for run in re.findall(r"\d+|[^\W\d_]+", plain.replace("ß", "ss")):
        whole = _meanings(run.lower())
        for part in [] if whole else _CAMEL_CASE_PARTS.findall(run):
            meanings += _meanings(part.lower()) or [part.lower()]
        meanings += whole or []
    return tuple(" ".join(meanings).split())


def is_known(word: str) -> bool:
    """Return whether a word is one of the standard words that names are translated into."""
    return word in _SPELLINGS


def _meanings(run: str) -> list[str] | None:
    """Split a run of letters into the fewest known words, allowing up to two stray letters.

    Return None if there is no such split.
    """
    if run in _CODES:
        return [_CODES[run]]
    best: list[tuple[int, list[str]]] = [(0, [])]
    for end in range(1, len(run) + 1):
        ways = [(best[-1][0] + 1, [*best[-1][1], run[end - 1]])]
        for start in range(max(end - 16, 0), end):
            piece = run[start:end]
            if piece in _WORDS or (start and end == len(run) and piece in ("id", "tq", "名")):
                ways.append((best[start][0], [*best[start][1], (_WORDS | _CODES)[piece]]))
        best.append(min(ways, key=lambda way: (way[0], len(way[1]))))
    strays, meanings = best[-1]
    is_spaceless = run >= "\u3000"
    return meanings if is_spaceless or strays <= min(_MAX_STRAY_LETTERS, (len(run) - 1) // 3) else None
