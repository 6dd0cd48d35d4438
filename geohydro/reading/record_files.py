"""The series of one file, as they are written in it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some
from geohydro.reading.channels import Channel, split_channels
from geohydro.reading.columns import Choice, choose_columns, find_column, find_id_column
from geohydro.reading.record_tables import RecordTable
from geohydro.reading.times import read_times


@dataclass(frozen=True, eq=False)
class RecordFile:
    record: RecordTable
    clock: list[int]
    times: pd.DatetimeIndex  # of each row
    gauge: int | None
    choice: Choice
    channels: list[Channel]


def read_record_file(record: RecordTable, label: str | None) -> RecordFile:
    """`label` is the gauge that the user gives the file for."""
    table, keys, agency = record.table, record.keys, record.agency
    if keys.choice is not None and find_column(table, keys.choice) is not None:
        keys = replace(keys, columns=keys.choice, choice=None)
        record = replace(record, keys=keys)
    clock = record.clock()
    gauge = find_id_column(record, clock)
    groups = None if gauge is None else table.codes[gauge]
    times = read_times(
        table, clock, date_order=keys.date_order, zone=keys.timezone, groups=groups, usual_zone=agency.timezone
    )
    choice = choose_columns(record, clock if gauge is None else [*clock, gauge], long=gauge is not None)
    if not choice.used and not (keys.kind == "tips" and keys.tip_mm):
        raise InputError(
            f"{table.path} has no column of numbers among {list_some(table.header, 12)}. Name one with `columns`; "
            'for a bare list of tips set kind = "tips" and tip_mm.'
        )
    channels = split_channels(table, times, gauge, choice.used, keys.missing)
    if keys.choice is not None:
        names = [channel.name for channel in channels]
        if keys.choice not in names:
            raise InputError(f"{table.path} has no column or station {keys.choice!r}. It holds {list_some(names)}.")
        channels = [channels[names.index(keys.choice)]]
    channels = [_as_its_agency_means(channel, record) for channel in channels]
    if label is not None:
        if len(channels) > 1:
            raise InputError(
                f"{table.path} is given for gauge {label!r} but holds {len(channels)} series. Choose one with"
                " `columns`."
            )
        channels = [replace(channels[0], name=label)]
    return RecordFile(record, clock, times, gauge, choice, channels)


def _as_its_agency_means(channel: Channel, record: RecordTable) -> Channel:
    """An agency's marks and flags hold only for the columns that its description names."""
    agency = record.agency
    if not record.is_described(channel.column):
        return channel
    if agency.trace:
        channel = replace(channel, values=np.where(np.isin(channel.values, agency.trace), 0.0, channel.values))
    return agency.correct(channel) if agency.correct else channel
