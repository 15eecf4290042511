import numpy as np
import pytest

from ratestep.market.calendar.schedule import Schedule
from ratestep.readers import DataSource, read_observations

HOUR, DAY = 3600, 86_400


def entry(content, own, up="", *related):
    links = [("self", own), ("up", up), *(("related", href) for href in related)]
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links if href)
    return f"<entry>{tags}<content>{content}</content></entry>"


def channel(name, seconds, values, first=0, meter="home", flow=1, timed=True, quality=0):
    """Its addresses say nothing; only the links join its entries."""
    first += 19_800 * DAY
    period = "<timePeriod><duration>{}</duration><start>{}</start></timePeriod>" * timed
    readings = "".join(
        f"<IntervalReading><ReadingQuality><quality>{quality}</quality></ReadingQuality>"
        f"{period.format(seconds, first + at * seconds)}<value>{value}</value></IntervalReading>"
        for at, value in enumerate(values)
    )
    span = (
        f"<interval><duration>{seconds * len(values)}</duration><start>{first}</start></interval>"
    )
    kind = f"<flowDirection>{flow}</flowDirection><powerOfTenMultiplier>3</powerOfTenMultiplier>"
    return (
        entry(f"<IntervalBlock>{span}{readings}</IntervalBlock>", f"urn:b{name}", f"urn:bs{name}")
        + entry("<MeterReading/>", f"urn:c{name}", f"urn:{meter}s", f"urn:bs{name}", f"urn:t{name}")
        + entry(f"<ReadingType>{kind}<uom>72</uom></ReadingType>", f"urn:t{name}")
    )


def feed(*channels):
    point = "<UsagePoint><ServiceCategory><kind>{}</kind></ServiceCategory></UsagePoint>"
    services = {"home": 0, "shop": 0, "gas": 1}
    points = [
        entry(point.format(kind), f"urn:{n}", "", f"urn:{n}s") for n, kind in services.items()
    ]
    return f"<feed>{''.join([*channels, *points])}</feed>"


HOURLY = channel("a", HOUR, [1] * 48)


@pytest.mark.parametrize(
    ("other", "meters", "total"),
    [
        (channel("b", DAY, [24, 24]), 1, 48),
        (channel("b", HOUR, [0.5] * 48, flow=4), 1, 48),
        (channel("b", HOUR, [9] * 48, flow=19), 1, 48),
        (channel("b", HOUR, [9] * 48, meter="gas"), 1, 48),
        (channel("b", HOUR, [2] * 48, meter="shop"), 2, 144),
        (channel("b", 900, [0.25] * 96, first=2 * DAY), 1, 72),
        (channel("b", 900, [0.25] * 192, first=DAY), 1, 72),
        (channel("b", 900, [0.25] * 96, first=2 * DAY, timed=False), 1, 72),
        (channel("b", DAY, [24] * 3), 1, 72),
        (channel("b", DAY, [24] * 100), 1, 48),
        (channel("b", HOUR, [9] * 24, first=2 * DAY, quality=10), 1, 48),
    ],
    ids=range(11),
)
def test_each_meters_energy_counts_once(inspect, other, meters, total):
    summary = inspect(feed(other, HOURLY))
    assert (summary["meters"], summary["total_kwh"]) == (meters, total)


def test_a_days_total_is_not_spread_over_the_products(write):
    source = DataSource(file=write(feed(HOURLY, channel("b", DAY, [24] * 3))))
    halves = Schedule(timezone="UTC", windows=[{"product": "a", "hours": "0-12"}], default="b")
    seen = read_observations(source, "ab", schedule=halves, energy="kWh", prices=np.ones(2))
    assert seen.demands.tolist() == [[12, 12]] * 2
