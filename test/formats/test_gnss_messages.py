import numpy as np
import pytest
from gnss_records import assert_same, examples

from navfuse_ros.formats.gnss_messages import (
    GNSS_TOPICS,
    gnss_record_from_message,
    message_from_gnss_record,
)
from navfuse_ros.formats.message_types import own_types
from navfuse_ros.records import gnss
from navfuse_ros.records.sensors import FixType

EXAMPLES = examples()


def make(type_name, **fields):
    return own_types().types[type_name](**fields)


def test_every_record_survives_serialisation():
    assert {type(record) for record in EXAMPLES} == set(GNSS_TOPICS)
    for record in EXAMPLES:
        _, type_name, message = message_from_gnss_record(record, make)
        read = own_types().deserialize_cdr(own_types().serialize_cdr(message, type_name), type_name)
        assert_same(gnss_record_from_message(type_name, read), record)


def test_codes_are_those_of_the_definitions():
    types = own_types().types
    assert [getattr(types["navfuse_ros/msg/FixType"], fix.name) for fix in FixType] == [*range(5)]
    epoch = [record for record in EXAMPLES if type(record) is gnss.RoverObservations][1]
    table = message_from_gnss_record(epoch, make)[2].observations
    assert 0 < epoch.half_cycles.sum() < epoch.slips.sum()
    np.testing.assert_array_equal(table.flags & table.SLIP > 0, epoch.slips)
    np.testing.assert_array_equal(table.flags & table.HALF_CYCLE > 0, epoch.half_cycles)


@pytest.mark.parametrize(
    ("kind", "field", "spoil", "phrase"),
    [
        (gnss.RoverObservations, "phases", lambda a: a[1:], "phases has"),
        (gnss.RoverObservations, "flags", lambda a: a[:0], "flags has 0"),
        (gnss.RoverObservations, "signals", lambda a: a[1:], "names for"),
        (gnss.BaseObservations, "signals", lambda a: len(a) * ["1C"], "listed once"),
        (gnss.BaseObservations, "satellites", lambda a: ["", *a[1:]], "not a name"),
        (gnss.BaseObservations, "dopplers", lambda a: a + np.inf, "infinite"),
        (gnss.BaseStation, "ecef", lambda a: a * np.nan, "ecef is not finite"),
        (gnss.KeplerEphemeris, "sqrt_a", lambda _: 0.0, "ellipse"),
        (gnss.KeplerEphemeris, "node", lambda _: np.nan, "node is not finite"),
        (gnss.GnssSolution, "place_covariance", lambda a: a[:4], "where 9"),
        (gnss.Ranges, "positions", lambda a: a[:3], "where 6"),
    ],
)
def test_malformed_messages_are_refused(kind, field, spoil, phrase):
    record = next(record for record in EXAMPLES if type(record) is kind)
    _, type_name, message = message_from_gnss_record(record, make)
    part = getattr(message, "observations", message)
    setattr(part, field, spoil(getattr(part, field)))
    with pytest.raises(ValueError, match=phrase):
        gnss_record_from_message(type_name, message)
