"""From the options on objects and stacks to their parts of the job."""

import math
import re
from typing import Any

from ..conditions import FORM, NUMBER, Expectation, parse
from ..engine.base import Method
from ..errors import require
from ..objects.columns import PLANE, VOLUME, ChannelName, channel_columns, channel_named, channel_of
from ..plan.job import Objects
from ..plan.pattern import Pattern, parse_pattern
from ..reading.channel_names import CHANNEL_NAMES
from ..reading.raster import PixelSize
from ..report.formats import csv_row
from ..results.record import Record

COUNTING = "count objects labels rois where volume separate clear_border max_size".split()
UNITS = {unit: unit for unit in ("pm", "nm", "µm", "mm", "cm", "m", "km")}
UNITS |= dict.fromkeys(("um", "μm", "micron", "microns"), "µm")


def objects_of(given: dict[str, Any], pattern: Pattern | None) -> Objects:
    volume, table = given.get("volume", False), given.get("objects")
    require(not (volume and given.get("project")), "--project leaves no planes for --volume")
    columns = [name for name in (VOLUME if volume else PLANE) if name not in ("input", "unit")]
    columns += pattern.columns if pattern else []
    where = tuple(_condition(text, columns) for text in given.get("where", ()))
    require(given["mask"] or all(c.field != "parent" for c in where), "--where parent needs --mask")
    require(table or where or not given.get("measure"), "--measure needs --objects FILE.csv")
    return Objects(
        counted=any(map(given.get, COUNTING)),
        table=table,
        labels=given.get("labels"),
        volume=volume,
        rois=given.get("rois"),
        channels=_channels(given["measure"]) if given.get("measure") else (),
        where=where,
    )


def _channels(text: str) -> tuple[ChannelName, ...]:
    names = [word.strip() for word in text.split(",")]
    channels = [name if name == "all" else channel_named(name) for name in names]
    choices = f"all, or numbers from 1 and names with commas between: {', '.join(CHANNEL_NAMES)}"
    require(all(channels), f"cannot read --measure {text!r}; it takes {choices}")
    return tuple(filter(None, channels))


def _condition(text: str, columns: list[str]) -> Expectation:
    """It may name any channel's column, since that is then measured for it."""
    match = re.fullmatch(FORM, text, re.ASCII)
    channel = channel_of(match[1]) if match else None
    return parse(text, [*columns, *channel_columns([channel or 2])], "--where")


def pattern_of(given: dict[str, Any], methods: tuple[Method, ...]) -> Pattern | None:
    if not given.get("pattern"):
        return None
    pattern = parse_pattern(given["pattern"])
    details = [name for method in methods for name in method.detail_names]
    taken = {*PLANE, *VOLUME, *csv_row(Record(""), details)}
    for name in pattern.columns:
        remedy = "{c} joins channels" if name == "channel" else "give the field another name"
        problem = f"--pattern has the field {{{name}}}, which is a column already; {remedy}"
        require(name not in taken and not channel_of(name), problem)
    problem = "--reference compares single files; leave {c}, {z} and {t} out of --pattern"
    require(not (pattern.axes and given.get("reference")), problem)
    return pattern


def pixel_size_of(text: str | None) -> PixelSize | None:
    if not text:
        return None
    match = re.fullmatch(rf"({NUMBER}(?:,{NUMBER}){{0,2}})(\D+)", text.replace(" ", ""))
    sides = [float(side) for side in match[1].split(",")] if match else []
    unit = UNITS.get(match[2], "") if match else ""
    require(
        unit and all(0 < side < math.inf for side in sides),
        f"cannot read --pixel-size {text!r}; write 0.65um, or x, y and z as in 0.65,0.65,2um,"
        " in pm, nm, um, mm, cm, m or km",
    )
    return PixelSize(sides[0], sides[:2][-1], sides[2] if len(sides) == 3 else None, unit)
