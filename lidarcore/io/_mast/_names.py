"""What a column's name says of its quantity, height, unit and boom.

A name counts only if every word of it is known, so that "rotor speed" is never taken for the wind.
"""

import dataclasses
import functools
import re

from .._tables._units import KINDS, is_unit


@dataclasses.dataclass
class Channel:
    variable: str
    height: float | None = None
    unit: str | None = None
    sensor: str = ""
    """What tells this sensor from another at the same height."""
    remote: bool = False
    note: str | None = None


def _words(table: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in table.items() for word in words.split()}


_QUANTITIES = _words(
    {
        "wind_speed": "speed spd ws wspd wsp velocity vel anem anemometer ff geschwindigkeit",
        "wind_direction": "direction dir wd wdir vane richtung",
        "turbulence_intensity": "ti intensity",
        "wind_gust": "gust gst",
        "air_temperature": "temperature temp temperatur tair ta tc atmp",
        "sonic_temperature": "ts tsonic",
        "water_temperature": "wtmp sst",
        "air_pressure": "pressure press pres bp baro luftdruck",
        "relative_humidity": "humidity rh",
        "precipitation": "precipitation precip prcp rain",
        "turbulent_kinetic_energy": "tke kinetic",
        "obukhov_length": "obukhov",
        "wave_height": "wvht hs swh hm",
        "peak_wave_period": "dpd tp",
        "mean_wave_period": "apd tz",
        "echo_strength": "backscatter echo",
        "sigma_phi": "phi",
        "u": "ux",
        "v": "uy",
        "w": "uz",
    }
)
_LETTERS = {"u": "u", "v": "v", "w": "w", "t": "air_temperature", "p": "air_pressure"}
_STATISTICS = _words(
    {
        "mean": "mean avg average ave mittel",
        "std": "std sd stdev stddev deviation dev sigma sig",
        "max": "max maximum",
        "min": "min minimum",
    }
)
_SENSORS = _words({"": "lidar sodar sonic cup mast"})
_COMPASS = _words({"": "n e s w ne se sw nw nne ene ese sse ssw wsw wnw nnw a b c d north east south west"})
_OTHERS = _words(
    {
        "": "wind air horizontal vertical standard relative turbulence turbulent energy monin length at ch "
        "channel hour wvt tot total significant wave height period peak dominant zero up crossing water sea "
        "surface barometric boom sensor scalar"
    }
)
_UNIT_WORDS = _words({"": "ms mps mph knots kts kt kn kmh kph deg degc degf hpa kpa mbar mm"})
_VOCABULARY = _QUANTITIES | _LETTERS | _STATISTICS | _SENSORS | _COMPASS | _OTHERS | _UNIT_WORDS
_HEIGHT = re.compile(r"(\d+(?:[.,]\d+)?) ?(ft|m(?:et(?:er|re)s?)?)(?!/| s-1|ph|ps|in|ean|ax|bar)")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_TRAILING_UNIT = re.compile(r"[ _,]+(?:in )?((?:k?m|ft|cm)/[sh]|°[cf]?|%)$")


@functools.lru_cache(maxsize=4096)
def _segment(letters: str, after_short: bool = False) -> tuple[str, ...] | None:
    """Splits `letters` into known words, trying the longest first; None if that is impossible.

    Two short words may not follow each other, since almost any name could be split in that way.
    """
    if not letters:
        return ()
    if len(letters) > 2 and letters in _VOCABULARY:
        return (letters,)
    for word in _STATISTICS:  # so that "sstd" is "s" + "std" (south boom), and not "sst" + "d"
        if letters.endswith(word) and (boom := letters.removesuffix(word)) in _COMPASS and not after_short:
            return boom, word
    for end in range(min(len(letters), 16), 0, -1):
        word = letters[:end]
        short = end == 1 or (end == 2 and word not in ("ws", "wd", "sd", "ms"))
        possible = word in _VOCABULARY and not (short and after_short)
        if possible and (rest := _segment(letters[end:], short)) is not None:
            return (word, *rest)
    return None


def _quantity(words: list[str], has_height: bool) -> str | None:
    named = {_QUANTITIES[word] for word in words if word in _QUANTITIES}
    if "wave" in words or "crossing" in words:
        if "period" in words:
            return "peak_wave_period" if {"peak", "dominant"} & set(words) else "mean_wave_period"
        return "wave_height" if "height" in words and not named else None
    if named == {"wind_gust", "wind_speed"}:
        return "wind_gust"
    if len(named) > 1:
        return None
    quantity = named.pop() if named else None
    if quantity is None:
        letter = next((word for word in words if word in _LETTERS), None)
        if letter is not None and (letter not in "tp" or has_height or "sonic" in words or "air" in words):
            words.remove(letter)
            quantity = _LETTERS[letter]
    if quantity == "air_temperature":
        if {"water", "sea"} & set(words):
            return "water_temperature"
        return None if "surface" in words else "sonic_temperature" if "sonic" in words else quantity
    if "vertical" in words:
        return "w" if quantity in ("wind_speed", "w") else None
    return quantity


def with_statistic(quantity: str, statistic: str) -> str | None:
    """The variable that holds a statistic of a quantity, if there is one."""
    statistic = _STATISTICS.get(statistic.lower(), "mean")
    if statistic == "mean" or (quantity, statistic) in (("wind_gust", "max"), ("sigma_phi", "std")):
        return quantity
    return f"{quantity}_{statistic}" if f"{quantity}_{statistic}" in KINDS else None


def height_in(text: str) -> float | None:
    found = _HEIGHT.findall(text.lower())
    if len(found) != 1:
        return None
    return round(float(found[0][0].replace(",", ".")) * (0.3048 if found[0][1] == "ft" else 1.0), 3)


def unit_in(name: str) -> str | None:
    return next((inner for inner in _BRACKETS.findall(name) if is_unit(inner)), None)


def recognise(name: str, processing: str = "") -> Channel | None:
    if len(name) > 200:
        return None
    text = " ".join(name.lower().split())
    unit = unit_in(text)
    text = _BRACKETS.sub(lambda match: " " if is_unit(match[1]) else match[0], text).strip()
    if trailing := _TRAILING_UNIT.search(text):
        unit, text = trailing[1], text[: trailing.start()]
    text = re.sub(r"\b\d+[- ]?(min(ute)?|hour)\b", " ", text.replace("_", " "))
    height, note = height_in(text), None
    if height is not None:
        text = _HEIGHT.sub(" ", text)
    elif (
        len(bare := re.findall(r"(?<![\d.])(?<!ch)(?<!ch )(?<!channel )[1-9]\d\d?(?:\.\d+)?(?!\d)", text))
        == 1
    ):
        height, note = float(bare[0]), "numbers in the columns' names taken as heights in metres"
        text = text.replace(bare[0], " ")
    words: list[str] = []
    for letters in re.findall(r"[^\W\d]+", text):
        if (parts := _segment(letters)) is None:
            return None
        words += parts
    statistics = {_STATISTICS[word] for word in words if word in _STATISTICS}
    statistics = statistics - {"mean"} or statistics
    quantity = _quantity(words, height is not None)
    if quantity is None and statistics == {"std"} and set(words) <= {"standard", *_STATISTICS}:
        quantity, note = "wind_speed", f"column {name!r} taken to belong to the wind speed"
    if quantity is None or len(statistics) > 1:
        return None
    variable = with_statistic(quantity, statistics.pop() if statistics else processing)
    if variable is None:
        return None
    unit = unit or next((word for word in words if word in _UNIT_WORDS), None)
    if KINDS[variable] == "temperature" and not unit and {"c", "tc"} & set(words):
        unit = "degC"
    labels = [word for word in words if word in _COMPASS or word in _SENSORS] + re.findall(r"\d+", text)
    sensor = " ".join(word.upper() if len(word) < 4 else word for word in labels)
    return Channel(variable, height, unit, sensor, bool({"lidar", "sodar"} & set(words)), note)
