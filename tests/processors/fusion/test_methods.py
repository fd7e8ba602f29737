"""The filters and the integrity integrals against values that were worked out without this code."""

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.optimize import linear_sum_assignment

from processors.association import adsb_quality as categories
from processors.association.assignment import assign_gnn
from processors.core.rows import settings_row
from processors.fusion.imm import filter as imm
from processors.fusion.imm import models as motion
from processors.fusion.imm.state import MEASUREMENT, moments_shape
from processors.fusion.integrity import difference, risk
from schemas.config.fusion import Fusion
from schemas.config.verdicts import Verdicts
from schemas.records.surveillance import FEED
from streams.cache.thresholds import cached_thresholds

SIGMA_M, TAU_S = np.array([5.0, 4, 3, 10]), np.array([30.0, 20, 60, 5])
DECAY = np.exp(-1 / TAU_S)


def gauss_markov(steps, seed):
    random = np.random.default_rng(seed)
    errors = [SIGMA_M * random.standard_normal(4)]
    for _ in range(steps - 1):
        errors.append(DECAY * errors[-1] + SIGMA_M * np.sqrt(1 - DECAY**2) * random.standard_normal(4))
    return np.array(errors)


def measurements(positions_m, time_us=0):
    rows = np.zeros(4, MEASUREMENT)
    rows["channel"], rows["time_us"] = range(4), time_us
    rows["position_m"], rows["correlated_m"] = positions_m[:, None], SIGMA_M[:, None]
    return rows


def our_difference_filter(reports_m):
    errors, work = np.zeros(difference.errors_shape(4)), difference.new_comparison(4)
    difference.forget_errors(errors, 0b1111)
    for positions_m in reports_m:
        difference.predict_errors(errors, 1.0, TAU_S)
        yield difference.compare(errors, measurements(positions_m), 0b1111, 0, work)
        difference.correct_errors(errors, measurements(positions_m), 0, work)


def textbook_difference_filter(reports_m):
    f, d = np.diag(DECAY), np.eye(4)[:1] - np.eye(4)[1:]
    error, p = np.zeros(4), np.diag(SIGMA_M**2)
    for positions_m in reports_m:
        p = f @ p @ f + np.diag(SIGMA_M**2 * (1 - DECAY**2))
        z, s = d @ (positions_m - f @ error), d @ p @ d.T
        gain = p @ d.T @ np.linalg.inv(s)
        error, p = f @ error + gain @ z, p - gain @ d @ p
        p = (p + p.T) / 2
        yield z @ np.linalg.solve(s, z), positions_m[0] - error[0], p[0, 0]


def test_the_difference_filter_reaches_2_001_m_and_eta_averages_3():
    errors_m = gauss_markov(20_000, seed=1)
    eta, position_m, variance = np.array(list(our_difference_filter(errors_m))).T
    assert np.sqrt(variance[399]) == pytest.approx(2.001, abs=5e-4)
    assert np.sqrt(variance[0]) == pytest.approx(
        2.115, abs=5e-4
    )  # no memory yet: weights by inverse variance
    assert eta.mean() == pytest.approx(3, abs=0.06)
    assert position_m.std() == pytest.approx(2.001, rel=0.1)


def test_it_equals_the_filter_written_with_a_differencing_matrix_however_the_target_moves():
    reports_m = gauss_markov(400, seed=2) + np.random.default_rng(3).uniform(-3000, 3000, (400, 1))
    ours, textbook = list(our_difference_filter(reports_m)), list(textbook_difference_filter(reports_m))
    np.testing.assert_allclose(ours, textbook, rtol=1e-6, atol=1e-6)


def general_filter(rows, **fusion):
    rules, head = settings_row(Fusion(outlier_chi2=1e6, **fusion)), np.zeros(1, motion.FILTER)[0]
    moments, scratch = np.zeros(moments_shape(4)), motion.new_scratch(4)
    for row in rows:
        assert imm.imm_step(head, moments, row, TAU_S, rules, scratch)
        yield motion.estimate(head, moments, 0, row["time_us"], rules), moments


def test_the_general_filter_reduces_to_it_under_unbounded_process_noise():
    reports_m = gauss_markov(400, seed=4)
    rows = np.concatenate([measurements(positions, step * 10**6) for step, positions in enumerate(reports_m)])
    unbounded = dict.fromkeys(
        ("standing_drift_m", "steady_acceleration_mps2", "manoeuvre_acceleration_mps2"), 1e4
    )
    ours = np.array([estimate for estimate, _ in general_filter(rows, **unbounded)])[3::4]
    textbook = np.array(list(textbook_difference_filter(reports_m)))
    np.testing.assert_allclose(ours[:, 0], textbook[:, 1], atol=2e-3)
    assert np.sqrt(ours[-1, 2]) == pytest.approx(2.001, abs=1e-3)


def test_a_moving_target_is_filtered_as_by_a_kalman_filter_in_josephs_form():
    """With one process noise for both moving models, and a target too fast to stand, they are one filter."""
    times_s = np.cumsum(np.random.default_rng(5).uniform(0.05, 0.6, 2000))
    rows = np.concatenate([measurements(60 * times_s[at : at + 4]) for at in range(0, 2000, 4)])
    rows["time_us"], rows["white_m"] = np.rint(times_s * 1e6), 1.0
    rows["position_m"] += gauss_markov(500, seed=6).reshape(-1, 1)
    alike = {"steady_acceleration_mps2": 1.0, "manoeuvre_acceleration_mps2": 1.0, "agile_speed_mps": 1e6}
    *_, (ours, moments) = general_filter(rows, sustained_acceleration_mps2=0.0, **alike)
    x, p = np.zeros(6), np.diag([1e8, 1e4, 1, 1, 1, 1])
    for row, dt in zip(rows, np.diff(rows["time_us"], prepend=0) / 1e6, strict=True):
        f, h = block_diag([[1, dt], [0, 1]], np.diag(np.exp(-dt / TAU_S))), np.eye(6)[0]
        q = block_diag([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.diag(1 - np.exp(-2 * dt / TAU_S)))
        x, p, h[2 + row["channel"]] = f @ x, f @ p @ f.T + q, SIGMA_M[row["channel"]]
        gain = p @ h / (h @ p @ h + 1)
        x, keep = x + gain * (row["position_m"][0] - h @ x), np.eye(6) - np.outer(gain, h)
        p = keep @ p @ keep.T + np.outer(gain, gain)
    np.testing.assert_allclose(ours, [x[0], x[1], p[0, 0], p[1, 1]], atol=0.01)
    covariance = np.delete(
        np.delete(moments[0, motion.STEADY, :-1], motion.ACCELERATION, 0), motion.ACCELERATION, 1
    )
    assert np.linalg.eigvalsh(covariance).min() > 0


@pytest.mark.parametrize("dt_s", [0.01, 0.11, 0.13, 1.0, 30.0])
def test_a_manoeuvre_is_predicted_as_by_van_loans_exponential_of_singers_model(dt_s):
    fusion, agility = Fusion(), 1 + (30 / Fusion().agile_speed_mps) ** 2
    drift = np.array([[0, 1, 0], [0, 0, 1], [0, 0, -1 / fusion.sustained_s]])
    driving = [
        0,
        fusion.manoeuvre_acceleration_mps2**2,
        2 * fusion.sustained_acceleration_mps2**2 / fusion.sustained_s,
    ]
    blocks = expm(np.block([[-drift, agility * np.diag(driving)], [0 * drift, drift.T]]) * dt_s)
    f = blocks[3:, 3:].T
    moments, scratch = np.zeros(moments_shape(4)), motion.new_scratch(4)
    east, mean, root = (
        moments[0, motion.MANOEUVRE],
        [5, 30, -2],
        np.array([[3, 0, 0], [1, 2, 0], [0.2, 0.5, 1]]),
    )
    east[:3, :3], east[-1, :3] = root @ root.T, mean
    motion.predict(moments, dt_s, TAU_S, settings_row(fusion), scratch)
    np.testing.assert_allclose(east[-1, :3], f @ mean)
    np.testing.assert_allclose(east[:3, :3] - f @ root @ root.T @ f.T, f @ blocks[:3, 3:], rtol=0.03)


@pytest.mark.parametrize(
    ("sigma_n", "sigma_r", "radius", "threshold", "bias", "false_alarm", "integrity_risk"),
    [
        (5, 10, 50, 35, 0, 7.4466e-3, 9.2092e-24),
        (5, 10, 50, 35, 50, 4.2350e-1, 1.3402e-2),
        (5, 10, 50, 35, 75, 2.1721e-7, 1.1427e-4),
        (15, 40, 185.2, 150, 0, 2.1030e-3, 1.1974e-34),
        (15, 40, 185.2, 150, 200, 1.2017e-1, 6.5364e-2),
        (15, 40, 185.2, 150, 370, 2.0803e-35, 8.1163e-8),
    ],
)
def test_integrity_integrals(sigma_n, sigma_r, radius, threshold, bias, false_alarm, integrity_risk):
    found = risk.probabilities(*np.array([sigma_n, sigma_r, threshold, bias]) / radius)
    assert found == pytest.approx((false_alarm, integrity_risk), rel=1e-4, abs=0)


def test_tabulated_thresholds_meet_their_budgets_inside_each_cell_and_are_nearly_the_largest():
    budgets, random = Verdicts(), np.random.default_rng(7)
    table = cached_thresholds(budgets)
    cells = np.argwhere(~np.isnan(table["threshold"]))

    def overall(sigmas, threshold):
        biases = [0, *(1 + np.linspace(-1, 2, 13) * sigmas[0])]
        values = np.array([risk.probabilities(*sigmas, threshold, bias) for bias in biases])
        return (1 - budgets.fault_probability) * values[0] + budgets.fault_probability * values.max(axis=0)

    for cell in random.choice(cells, 12):
        sigmas, stated = risk.LEAST_SIGMA * risk.SIGMA_STEP ** (cell - random.random(2)), table[tuple(cell)]
        false_alarm, integrity_risk = overall(sigmas, stated["threshold"])
        assert false_alarm <= 1.02 * stated["false_alarm"] <= 1.02 * budgets.false_alarm_probability
        assert integrity_risk <= 1.02 * stated["risk"] <= 1.02 * budgets.integrity_risk
        assert overall(sigmas, stated["threshold"] + 0.15)[1] > budgets.integrity_risk
    assert np.isnan(table["threshold"][:, -1]).all()  # a reference as vague as the radius proves nothing


def stating(**fields):
    rows = FEED.blank(len(next(iter(fields.values()))))
    for name, values in fields.items():
        rows[name] = values
    return rows


def test_every_entry_of_the_category_tables():
    nan, same = np.nan, np.testing.assert_allclose
    by_nic = [nan, 37040, 14816, 7408, 3704, 1852, 1111.2, 370.4, 185.2, 75, 25, 7.5, nan]
    by_nacp = [nan, 18520, 7408, 3704, 1852, 926, 555.6, 185.2, 92.6, 30, 10, 3, nan]
    same(categories.containment_m(stating(nic=range(13)), 1), by_nic)
    same(
        categories.sigma_bounds_m(stating(nacp=range(13)))[1] * np.sqrt(-2 * np.log(0.05)), by_nacp, rtol=1e-4
    )
    airborne = stating(nucp=range(11), on_ground=0)
    same(categories.containment_m(airborne, 1), [nan, 37040, 18520, 3704, 1852, 926, 370, 185, 25, 7.5, nan])
    same(
        categories.sigma_bounds_m(airborne)[1] * 2.4477,
        [nan, 18520, 9260, 1852, 926, 463, 185, 93, 10, 3, nan],
    )
    same(categories.containment_m(stating(nucp=[6, 7, -1], on_ground=1), 99), [nan, 185, 99])


@pytest.mark.parametrize("seed", range(40))
def test_assignment_costs_what_scipys_does(seed):
    random, miss_cost = np.random.default_rng(seed), 12.0
    rows, columns = random.integers(1, 25, 2)
    costs = np.where(random.random((rows, columns)) < 0.3, random.integers(-10, 16, (rows, columns)), np.inf)
    allowed = np.isfinite(costs)
    starts = np.append(0, allowed.sum(axis=1).cumsum())
    taken = assign_gnn(starts, np.nonzero(allowed)[1].copy(), costs[allowed], columns, miss_cost)
    padded = np.hstack([costs, np.where(np.eye(rows), miss_cost, np.inf)])
    assert len(set(taken[taken >= 0])) == (taken >= 0).sum()
    ours = np.where(taken >= 0, costs[range(rows), taken], miss_cost).sum()
    assert ours == padded[linear_sum_assignment(padded)].sum()
