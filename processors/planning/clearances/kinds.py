"""The kinds of alarm that the `clear` stage raises."""

CAT004_TYPES = {
    "clearance_conflict": 38,
    "route_deviation": 15,
    "no_clearance_push_back": 39,
    "no_clearance_taxi": 39,
    "no_clearance_enter": 39,
    "no_clearance_take_off": 39,
    "no_clearance_land": 39,
    "stationary": 40,
    "wrong_runway": 10,
    "stop_bar_crossed": 16,
    "unsuitable_runway": 42,
    "unsuitable_taxiway": 42,
    "closed_runway_assigned": 30,
    "closed_taxiway_on_route": 15,
    "stand_occupied": 43,
}
"""I004/000, by kind."""
