"""The words and abbreviations that column names are written in, in several languages.

Channel names that were guessed with the first release's vocabulary are stored in checkpoints and models, so that
vocabulary never changes. Add words to `_ADDED_SPELLINGS` and `_ADDED_CODES`.
"""

from typing import NamedTuple


class Vocabulary(NamedTuple):
    """The standard words for each spelling. `codes` are too short to be searched for inside a longer word."""

    spellings: dict[str, str]
    codes: dict[str, str]


# Each standard word or phrase, with the spellings that stand for it.
_FIRST_SPELLINGS = {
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
    "budget direction dir richtung turbulence shear consumption import counter count counts timeon "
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

_FIRST_CODES = {
    **{"ws": "wind speed", "wd": "wind", "ba": "pitch", "pt": "pitch", "bl": "blade", "tq": "torque"},
    **{"rs": "rotor speed", "ds": "generator speed", "dcs": "converter speed", "cm": "converter torque"},
    **{"ot": "ambient temp", "rt": "hub temp", "yt": "nacelle temp", "rbt": "rotor bearing temp"},
    **{"db": "generator bearing", "dst": "generator stator temp", "gb": "gear bearing", "gn": "generator"},
    **{"git": "gear inlet temp", "gost": "gear oil temp", "tm": "temp", "ex": "ambient", "sd": "spread"},
    **{"id": "name", "no": "name", "nr": "name", "名": "name", "wt": "turbine", "ts": "time", "de": "de"},
    **{"mx": "x moment", "my": "y moment", "mbx": "blade x moment", "mby": "blade y moment", "ol": "oil"},
    **{"is": "stator current", "ir": "rotor current", "vs": "stator voltage", "us": "stator voltage"},
    **{"vr": "rotor voltage", "ur": "rotor voltage", "nde": "nde"},
    **{f"m{axis}{frame}": f"{axis} moment" for axis in "xyz" for frame in "abcpst"},
}

_ADDED_SPELLINGS = {
    # Quantities.
    "temp": "temperaturen temperaturas",
    "pressure": "pressao",
    "power": "leist puiss potenc",
    "speed": "geschw veloc vitess",
    "rotation speed": "drehz rotational rotation rotacion rotacao rotazione revoluciones giri",
    "wind speed": "windspeed windgeschw wgeschw windspd vwind",
    "torque": "binario",
    "pitch": "calage paso passo",
    "angle": "angulo angolo",
    "direction": "direction dir richtung direccion direzione direcao heading orientation orientacion",
    "nacelle direction": "ndir 机舱位置 机舱方位",
    "position": "posicion posicao posizione posn",
    "accel": "beschleunigung aceleracion aceleracao accelerazione",
    "current": "strom courant corriente corrente intensidad 电流",
    "voltage": "spannung tension tensao tensione 电压",
    "limit": "soll sollwert consigne consigna limite command",
    # Parts.
    "ambient": "ambiant ambiante exterieur externa umgeb",
    "generator": "gerador alternateur gene",
    "gear": "getr multip multiplicador moltiplicatore caixa",
    "bearing": "cojinete mancal rolamento rodam roulem",
    "oil": "oel oleo",
    "stator": "estator staender statore",
    "rotor": "rotore",
    "winding": "enroulement bobinage devanado bobinado enrolamento avvolgimento",
    "nacelle": "nacele nacel maschinenhaus",
    "hub": "nabe naben moyeu buje cubo mozzo",
    "main": "haupt principal principale",
    "main shaft": "主轴",
    "shaft": "welle arbre eixo",
    "transformer": "transformator transformateur transfo transformador trasformatore",
    "converter": "umrichter convertisseur convertidor conversor convertitore",
    "hydraulic": "hydraulik hydraulique hidraulico hidraulica idraulico hidr whdr 液压",
    "tower": "turm torre 塔筒",
    "blade": "blatt pale pala",
    "grid": "netz reseau",
    "phase": "fase",
    "front": "vorne avant delantero dianteiro 前",
    "rear": "hinten arriere trasero traseiro 后",
    "drive end": "驱动端",
    "non drive end": "非驱动端",
    "inlet": "eintritt entree entrada 入口",
    "motor": "moteur 电机",
    "brake": "bremse frein freno freio",
    "yaw": "wyaw azimut 偏航",
    "cooling": "kuehl kuhl refroidissement refrigeracion refrigeracao 冷却",
    "water": "wasser agua",
    "battery": "battery batt batterie bateria capacitor charger 电池",
    # Qualifiers and statistics.
    "active": "wirk ativa",
    "production": "supplied produktion produccion producao",
    "avg": "mittl moyen promedio",
    "spread": "stdabw abweichung ecart desv desviacion desvio maxi mini maximo minimo maxima minima 标准差",
    "other": "reativa verfugbare verfuegbare disponible disponivel aparente apparente theorique teorica producible "
    "facteur fator faktor schein",
    "atmospheric": "atmosferica atmospherique",
    "": "当前",
    "time": "horodatage horodate",
    "turbine": "aerogerador",
}
_ADDED_CODES = {
    **{"luft": "air", "aire": "air", "ist": "active", "ø": "avg", "par": "torque", "yw": "yaw"},
    **{"ava": "avg", "av": "avg", "moy": "avg", "med": "avg", "prom": "avg", "mw": "avg"},
    **{"pot": "power", "vit": "speed", "vv": "wind speed", "vwi": "wind speed", "wg": "wind speed"},
    **{"sup": "production", "wh": "energy", "kwh": "energy", "mwh": "energy", "cmd": "limit"},
    **{
        "ya": "yaw angle",
        "exl": "ambient",
        "brk": "brake",
        "eau": "water",
        "mult": "gear",
        "dc": "dc",
        "ac": "ac",
        "smp": "avg",
        "mrw": "",
    },
}
NODES = {"wtrm": "gear", "wnac": "nacelle", "whdr": "hydraulic"}
"""The logical nodes of IEC 61400-25 that name a component which the rest of a column's name may leave out."""


def _by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    return {spelling: meaning for meaning, listed in spellings.items() for spelling in listed.split()}


FIRST_RELEASE = Vocabulary(_by_spelling(_FIRST_SPELLINGS), _FIRST_CODES)
CURRENT = Vocabulary(FIRST_RELEASE.spellings | _by_spelling(_ADDED_SPELLINGS), _FIRST_CODES | _ADDED_CODES)
STANDARD_WORDS = frozenset({*_FIRST_SPELLINGS, *_ADDED_SPELLINGS})
