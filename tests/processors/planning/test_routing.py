"""Routes on small maps whose right answers can be worked out by hand. Places are metres east and north."""

import numpy as np
import pytest
import shapely

from processors.geometry.airport_map import AirportMap, MapFeature
from processors.geometry.frames import LocalFrame
from processors.geometry.polylines import resampled
from processors.planning.routing.aircraft import aircraft_type
from processors.planning.routing.movements import Movement, taxied
from processors.planning.routing.places import RouteError, Spot
from processors.planning.routing.reach import out_of_reach
from processors.planning.routing.router import Router
from processors.planning.routing.wording import describe, resolve
from schemas.config.sensor import Position
from schemas.records.surveillance import TRACK, TargetClass

ORIGIN = Position(lat=-33.9, lon=-70.8)


def feature(aeroway, *points, **tags):
    lat, lon = LocalFrame(ORIGIN).to_geodetic(*np.array(points, float).T)
    shape = shapely.LineString(np.column_stack([lon, lat])) if points[1:] else shapely.Point(lon[0], lat[0])
    return MapFeature({"aeroway": aeroway, **tags}, shape)


def router(*more, history=(), **tags_of_a):
    """A runway, with A 400 m and B 600 m north of it, and three links across them."""
    features = [
        feature("runway", (0, 0), (3000, 0), ref="09/27"),
        feature("taxiway", (0, 400), (3000, 400), ref="A", **tags_of_a),
        feature("taxiway", (0, 600), (3000, 600), ref="Bravo"),
        *(feature("taxiway", (x, 0), (x, 600), ref=f"Link {n}") for n, x in enumerate((0, 2000, 3000), 1)),
        feature("holding_position", (0, 100), ref="H1"),
        feature("parking_position", (1000, 700), ref="27"),
    ]
    return Router(AirportMap([*features, *more], ORIGIN), history)


def names(route):
    return [name for _, name in route.taxiways]


WEST, EAST = Spot(0, 300, heading_deg=0), Spot(3000, 300)


def test_a_departure_ends_lined_up_and_its_clearance_at_the_holding_point():
    it = router()
    route = it.route(*it.places.ends("27", "9"))
    assert route.length_m == pytest.approx(100 + 1000 + 600, abs=1)
    assert [(entry.hold.name, round(entry.hold_m)) for entry in route.entries] == [("H1", 1600)]
    assert route.to_holding_point().points[-1] == pytest.approx((0, 100), abs=0.1)
    assert 1700 / 10 < route.taxi_time_s < 1700 / 5


def test_an_arrival_takes_the_first_exit_that_it_can_slow_for():
    it = router()
    assert it.route(*it.places.ends("09", "stand 27")).points[0] == pytest.approx((2000, 0), abs=0.1)
    assert it.route(*it.places.ends("RWY 27", "27")).points[0] == pytest.approx((0, 0), abs=0.1)


@pytest.mark.parametrize("is_westward", [False, True])
def test_a_landing_rolls_past_an_exit_that_points_back_to_one_that_points_ahead(is_westward):
    def at(x_m, y_m):
        return 3000 - x_m if is_westward else x_m, y_m

    lines = [
        feature("runway", (0, 0), (3000, 0), ref="09/27"),
        feature("taxiway", (0, 200), (3000, 200), ref="A"),
        feature("taxiway", at(1640, 0), at(1700, 20), at(1690, 50), at(1540, 200), ref="Back"),
        feature("taxiway", at(1850, 0), at(2100, 130), at(2100, 200), ref="Rapid"),
    ]
    it = Router(AirportMap(lines, ORIGIN))
    rolling = Spot(*at(1600, 3), 270 if is_westward else 90)
    for start in (rolling, Spot(*at(1600, 3))):
        assert names(it.route(start, Spot(*at(500, 200)))) == ["Rapid", "A"]
    assert names(it.route(it.places.place("27" if is_westward else "09"), Spot(*at(500, 200))))[0] == "Rapid"


def test_a_route_to_where_it_begins_goes_nowhere():
    it = router()
    assert [it.route(*it.places.ends(name, name)).length_m for name in ("stand 27", "H1")] == [0, 0]


def test_a_runway_with_one_link_is_backtracked():
    lines = feature("runway", (0, 0), (2000, 0), ref="09/27"), feature("taxiway", (1000, 0), (1000, 500))
    it = Router(AirportMap(lines, ORIGIN))
    out = it.route(Spot(1000, 400), it.places.place("09"))
    assert out.points[-1] == pytest.approx((0, 0), abs=0.1) and out.entries[0].hold_m == pytest.approx(
        310, abs=3
    )
    assert it.route(it.places.place("09"), Spot(1000, 400)).points[0] == pytest.approx((1000, 0), abs=0.1)


def test_an_aircraft_does_not_turn_round_on_a_taxiway():
    behind = Spot(900, 400)
    assert router().route(Spot(1000, 400), behind).length_m == pytest.approx(100, abs=0.1)
    around = router().route(Spot(1000, 400, heading_deg=90), behind)
    assert around.length_m == pytest.approx(1000 + 200 + 2000 + 200 + 900, abs=1)


def test_too_sharp_a_turn_is_not_made():
    spur = feature("taxiway", (1000, 400), (500, 450), ref="S")
    assert router(spur).route(Spot(1500, 400, 270), Spot(500, 450)).length_m < 1010
    assert router(spur).route(Spot(700, 400, 90), Spot(500, 450)).length_m > 3000


@pytest.mark.parametrize(
    ("tags", "asked", "is_open"),
    [
        ({}, {}, True),
        ({"oneway": "yes"}, {}, True),
        ({"oneway": "-1"}, {}, False),
        ({}, {"closed": ["alpha"]}, False),
        ({"maxwingspan": "36 m"}, {"span_m": aircraft_type("b738").span_m}, True),
        ({"maxwingspan": "C"}, {"span_m": aircraft_type("B752").span_m}, False),
        ({"width": "15"}, {"span_m": aircraft_type("A388").span_m}, False),
    ],
)
def test_one_way_rules_closures_and_size_turn_a_route_aside(tags, asked, is_open):
    assert names(router(**tags).route(WEST, EAST, **asked))[1] == ("A" if is_open else "Bravo")


def test_a_refusal_names_its_cause():
    it = router()
    with pytest.raises(RouteError, match=r"every way is closed \(Link 1\)"):
        it.route(EAST, it.places.place("H1"), closed=["Link 1"])
    with pytest.raises(RouteError, match="runway 09 is closed"):
        it.route(EAST, it.places.place("09"), closed=["27"])
    with pytest.raises(RouteError, match=r"lines do not join them$"):
        router(feature("taxiway", (0, 1200), (900, 1200))).route(EAST, Spot(500, 1200))
    with pytest.raises(RouteError, match="over 300 m from every taxiway"):
        it.route(EAST, Spot(0, 5000))
    with pytest.raises(RouteError, match="no taxiway, holding point, stand or runway 'Q'"):
        resolve(it, "A Q", WEST)


def test_small_gaps_are_joined_and_what_stays_apart_is_reported():
    it = router(
        feature("taxiway", (2500, 900), (2500, 620)),
        feature("parking_position", (2500, 900), (2500, 960), ref="near"),
        feature("taxiway", (500, 1200), (900, 1200)),
        feature("parking_position", (700, 1200), (700, 1260), ref="island"),
    )
    assert it.route(Spot(2400, 600), it.places.place("near")).length_m == pytest.approx(460, abs=1)
    assert [place.name for place, _ in out_of_reach(it)] == ["island"]


@pytest.mark.parametrize(
    "text", ["B, Link 2, A, link 3", "taxi via bravo then LINK2 A to Link 3", "B > Link 2 > A"]
)
def test_a_clearance_is_followed_as_it_is_worded(text):
    assert names(resolve(router(), text, WEST, EAST)) == ["Link 1", "Bravo", "Link 2", "A", "Link 3"]


def test_a_place_that_was_passed_while_the_clearance_was_given_is_not_gone_back_to():
    it = router()
    for text in ("Link 1 A", f"{it.places.name(Spot(20, 400))} A"):
        assert resolve(it, text, Spot(60, 400, 90), EAST).length_m == pytest.approx(2940 + 100, abs=1)


def test_a_clearance_may_go_against_a_one_way_rule():
    assert "A" in names(resolve(router(oneway="-1"), "A", WEST, EAST))


def test_any_route_and_any_first_part_of_it_survive_being_put_into_words():
    it, random = router(), np.random.default_rng(1)
    for _ in range(20):
        start, via, end = (Spot(random.uniform(50, 2950), random.choice([400, 600])) for _ in range(3))
        start = Spot(start.x_m, start.y_m, random.choice([90, 270]))
        whole = it.route(start, end, [via])
        for route in (whole, whole.until(whole.length_m / 2)):
            again = resolve(it, describe(it, route, start), start)
            assert again.length_m == pytest.approx(route.length_m, abs=15)
            assert shapely.hausdorff_distance(again.shape, route.shape) < 15


def test_an_intersection_departure_lines_up_where_it_was_told_and_survives_being_put_into_words():
    it = router(feature("taxiway", (600, 0), (600, 400)), feature("holding_position", (600, 100), ref="H2"))
    start, end = Spot(1500, 400, 270), it.places.place("09")
    assert it.route(start, end).points[-1] == pytest.approx((0, 0), abs=0.1)
    route = resolve(it, "A H2", start, end)
    for told in (route, resolve(it, describe(it, route, start, end), start, end)):
        assert told.length_m == pytest.approx(900 + 400, abs=1)


BY_BRAVO = np.array([(0, 300), (0, 600), (3000, 600), (3000, 300)], float)


def test_practice_is_learned_for_the_direction_that_it_was_seen_in():
    it = router(history=[Movement(BY_BRAVO, 900.0)] * 5)
    there = it.route(WEST, EAST)
    assert names(there)[1] == "Bravo" and names(it.route(EAST, Spot(0, 300)))[1] == "A"
    assert 1.15 * resolve(router(), "B", WEST, EAST).taxi_time_s < there.taxi_time_s < 900


def test_the_way_of_most_is_taken_however_long_the_history():
    by_a = Movement(np.array([(0, 300), (0, 400), (3000, 400), (3000, 300)], float), np.nan)
    it = router(history=[Movement(BY_BRAVO, np.nan)] * 40 + [by_a] * 10)
    assert names(it.route(WEST, EAST))[1] == "Bravo"


def test_departures_that_pass_both_ends_of_an_arrival_do_not_guide_it():
    stand = feature("parking_position", (500, 330), ref="5")
    exit_, way = Spot(3000, 100, 0), [(3000, 150), (3000, 600), (0, 600), (0, 400), (500, 400)]
    arrival = Movement(np.array([(3000, 50), *way, (500, 330)], float), np.nan)
    departure = Movement(np.array([*way, (2000, 400), (2000, 0)], float), np.nan)
    for history, taken in (([], "A"), ([arrival], "Bravo"), ([departure] * 20, "A")):
        it = router(stand, history=history)
        assert names(it.route(exit_, it.places.place("stand 5")))[1] == taken


@pytest.mark.parametrize(("kind", "count"), [(TargetClass.AIRCRAFT, 1), (TargetClass.VEHICLE, 0)])
def test_only_aircraft_teach(kind, count):
    points, along_m = resampled(BY_BRAVO, 8.0)
    tracks = TRACK.blank(len(points))
    tracks["x_m"], tracks["y_m"], tracks["time_us"] = *points.T, along_m / 8 * 1e6
    tracks["target_class"], tracks["on_ground"] = kind, True
    assert [round(movement.moving_s, -1) for movement in taxied(tracks)] == [3600 / 8] * count
