import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, optimize, special

from eilab.analysis.theory.field_equations import drift, estimate_sigma, fixed_points, jacobian
from eilab.analysis.theory.field_model import FieldModel
from eilab.analysis.theory.field_simulation import simulate_fields
from eilab.models.core.errors import InputError

UNEQUAL = {
    "sigma": (6.5, 7),
    "drive_rate": (50, 30),
    "weight_from_E": (0.005, 0.006),
    "weight_from_I": (0.05, 0.04),
    "cm": (0.2, 0.15),
    "tau_m": (20, 12),
    "tau_syn_E": (5, 4),
    "tau_syn_I": (10, 8),
    "v_thresh": (-50, -51),
    "e_rev_E": (0, -5),
    "e_rev_I": (-80, -78),
    "i_offset": (0.02, 0),
}


def printed_equations(model):
    """Eq. 5 with a matrix of densities. A row is V_E, V_I, then Phi_E and Phi_I of each."""
    p, count = model.pair, model.modules
    densities = model.density * (1 - model.rewiring + count * model.rewiring * np.eye(count))

    def derivative(_, flat):
        v, phi_e, phi_i = np.split(flat.reshape(count, 6), 3, axis=1)
        q = special.expit((v - p("v_thresh")) / p("sigma") * np.pi / np.sqrt(3))
        heard = densities @ q * p("sizes")
        drive = p("tau_syn_E") * p("drive_weight") / p("cm") * p("drive_rate") / 1000
        dv = (p("v_rest") - v) / p("tau_m") + p("i_offset") / p("cm")
        dv += (drive + phi_e) * (p("e_rev_E") - v) + phi_i * (p("e_rev_I") - v)
        de = -phi_e / p("tau_syn_E") + p("weight_from_E") / p("cm") * heard[:, :1]
        di = -phi_i / p("tau_syn_I") + p("weight_from_I") / p("cm") * heard[:, 1:]
        return np.hstack([dv, de, di]).ravel()

    return derivative


def printed_state(model, point):
    p = model.pair
    heard = model.density * model.modules * p("sizes") * point.rates / 1000
    phis = [
        p(f"tau_syn_{name}") * p(f"weight_from_{name}") / p("cm") * rate
        for name, rate in zip("EI", heard, strict=True)
    ]
    return np.tile(np.concatenate([point.voltages, *phis]), model.modules)


def differences(function, state):
    steps = 1e-6 * np.eye(len(state))
    return np.array([(function(state + h) - function(state - h)) / 2e-6 for h in steps]).T


def test_the_papers_module_has_the_reference_fixed_point():
    (point,) = fixed_points(FieldModel(0.17))
    np.testing.assert_allclose(point.voltages, -65.82, atol=0.005)
    np.testing.assert_allclose(point.rates, 16.31, atol=0.005)
    assert point.eigenvalue == pytest.approx(-0.023 + 0.135j, abs=5e-4)
    assert point.hopf_frequency == pytest.approx(135 / (2 * np.pi), abs=0.08)


@pytest.mark.parametrize("sigma", [6, 7, 8])
def test_fig_6_denser_modules_fire_less_and_near_a_hopf_bifurcation(sigma):
    points = [fixed_points(FieldModel(p, sigma=sigma))[0] for p in (0.05, 0.11, 0.17, 0.29)]
    assert np.all(np.diff([point.rates[0] for point in points]) < 0)
    assert np.all(np.diff([point.eigenvalue.real for point in points]) > 0)
    assert points[-1].stable and points[-1].hopf_frequency > 0


@pytest.mark.parametrize("sigma", [0.01, 1, 3])
def test_a_bistable_module_has_the_fixed_points_of_a_scan(sigma):
    def residual(v):
        q = special.expit((v + 50) / sigma * np.pi / np.sqrt(3))
        return (-70 - v) / 20 - 8.5 * q * v + 4.25 * q * (-80 - v)

    scan = np.linspace(-81, 1, 100_001)
    cells = np.flatnonzero(np.diff(residual(scan) > 0))
    expected = [optimize.brentq(residual, scan[i], scan[i + 1]) for i in cells]
    model = FieldModel(0.17, sigma=sigma, drive_rate=0, v_rest=-70, weight_from_I=0.005)
    points = fixed_points(model)
    np.testing.assert_allclose([point.voltages[0] for point in points], expected, atol=1e-8)
    assert [point.stable for point in points] == [True, False, True]
    assert points[1].hopf_frequency is None


def pairs(low, high):
    return st.tuples(st.floats(low, high), st.floats(low, high))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.builds(
        FieldModel,
        st.floats(0, 1),
        sigma=pairs(0.3, 10),
        drive_rate=pairs(0, 100),
        weight_from_E=pairs(0, 0.01),
        weight_from_I=pairs(0, 0.05),
        v_rest=pairs(-75, -55),
        e_rev_I=pairs(-85, -60),
    )
)
def test_the_fixed_points_solve_the_equations_and_their_indices_sum_to_one(model):
    points = fixed_points(model)
    for point in points:
        assert np.abs(printed_equations(model)(0, printed_state(model, point))).max() < 1e-7
    assert sum(np.sign(np.linalg.det(-jacobian(model, point.state))) for point in points) == 1


@pytest.mark.parametrize("changes", [{}, UNEQUAL])
def test_the_jacobian_equals_differences(changes):
    model = FieldModel(0.17, **changes)
    state = 0.9 * fixed_points(model)[0].state
    expected = differences(lambda x: drift(model, x[None])[0], state)
    np.testing.assert_allclose(jacobian(model, state), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("changes", "uniform_leads"),
    [({"rewiring": 0.9}, True), ({"rewiring": 0.3, **UNEQUAL}, False), ({"tau_syn_I": 30}, True)],
)
def test_the_leading_eigenvalue_is_that_of_the_whole_network(changes, uniform_leads):
    model = FieldModel(0.04, modules=4, **changes)
    (point,) = fixed_points(model)
    whole = differences(lambda x: printed_equations(model)(0, x), printed_state(model, point))
    leading = max(np.linalg.eigvals(whole), key=np.real)
    assert point.eigenvalue == pytest.approx(complex(leading.real, abs(leading.imag)), abs=1e-6)
    assert (point.eigenvalue == point.uniform_eigenvalue) == uniform_leads


def test_eq_3_recovers_sigma_or_is_undefined():
    (point,) = fixed_points(FieldModel(0.17, sigma=(6, 6.5)))
    found = [estimate_sigma(v, q, -50) for v, q in zip(point.voltages, point.rates, strict=True)]
    assert found == pytest.approx([6, 6.5])
    for voltage, rate in [(-60, 0), (-50, 10), (-45, 10), (-60, 500), (np.nan, 10)]:
        assert estimate_sigma(voltage, rate, -50) is None


@pytest.mark.parametrize(
    "model",
    [FieldModel(0.25), FieldModel(1, weight_from_I=0.2), FieldModel(0.05, 3, 0.7, **UNEQUAL)],
)
def test_the_response_to_a_stimulus_equals_scipys(model):
    derivative, count = printed_equations(model), model.modules
    (point,) = fixed_points(model)
    state = printed_state(model, point)
    state[:2] = -40

    def with_integrals(time, values):
        v = values[: 6 * count].reshape(count, 6)[:, :2]
        q = special.expit((v - model.pair("v_thresh")) / model.pair("sigma") * np.pi / np.sqrt(3))
        return np.concatenate([derivative(time, values[: 6 * count]), v.ravel(), 1000 * q.ravel()])

    start = np.concatenate([state, np.zeros(4 * count)])
    solved = integrate.solve_ivp(
        with_integrals, (0, 250), start, "LSODA", np.arange(251), rtol=1e-9, atol=1e-10
    )
    voltages, rates = np.diff(solved.y[6 * count :]).reshape(2, count, 2, 250).transpose(0, 3, 1, 2)
    traces = simulate_fields(model, 260, stimulus_time=10, noise=False)
    np.testing.assert_allclose(traces.voltages[0, 10:], voltages, atol=1e-3)
    np.testing.assert_allclose(traces.rates[0, 10:], rates, rtol=1e-3, atol=1e-3)
    for signal, values, resting in [
        ("voltage", voltages, point.voltages),
        ("rate", rates, point.rates),
    ]:
        area = np.abs((values[:, 0] - resting) @ [0.8, 0.2]).sum()
        assert traces.response_size(signal) == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize(("modules", "steps_per_ms"), [(1, 2), (1, 8), (3, 2)])
def test_the_noise_has_the_variance_of_the_lyapunov_equation(modules, steps_per_ms):
    model = FieldModel(0.17 / modules, modules, 0.5)
    (point,) = fixed_points(model)
    matrix = differences(lambda x: printed_equations(model)(0, x), printed_state(model, point))
    kicks = 5 * 0.025 * np.sqrt(0.05 / np.array([400, 100])) * point.voltages
    strengths = np.tile([*kicks, 0, 0, 0, 0], modules)
    covariance = linalg.solve_continuous_lyapunov(matrix, -np.diag(strengths**2))
    # The traces are means over a millisecond.
    lagged = integrate.quad_vec(lambda lag: 2 * (1 - lag) * linalg.expm(matrix * lag), 0, 1)[0]
    covariance = (lagged @ covariance)[:2, :2]

    traces = simulate_fields(model, 10_000, trials=30, steps_per_ms=steps_per_ms)
    variances = traces.voltages.var(axis=(0, 1, 2))
    np.testing.assert_allclose(variances, np.diag(covariance), rtol=0.03)
    shares = np.array([0.8, 0.2])
    sd = np.sqrt(shares @ covariance @ shares)
    gain = np.pi / np.sqrt(3) / 7 * (1 - point.rates[0] / 1000)
    assert traces.activity_cv("voltage") == pytest.approx(sd / -point.voltages[0], rel=0.02)
    assert traces.activity_cv() == pytest.approx(gain * sd, rel=0.02)


def test_a_trial_depends_on_the_seed_alone_and_not_on_what_follows():
    model = FieldModel(0.05, 3, 0.9)
    first = simulate_fields(model, 50, trials=2, seed=4).voltages
    longer = simulate_fields(model, 80, trials=3, seed=4, stimulus_time=50).voltages
    np.testing.assert_array_equal(first, longer[:2, :50])
    assert np.all(first[0] != first[1])
    assert np.all(first[0] != simulate_fields(model, 50, seed=5).voltages[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FieldModel(1.7), "density must be between 0 and 1"),
        (lambda: FieldModel(0.1, sigma=(7, 0)), "sigma must be above 0"),
        (lambda: FieldModel(0.1, sigma=(7, None)), "sigma must be finite"),
        (lambda: FieldModel(0.1, modules=2.5), "modules must be an integer"),
        (lambda: FieldModel(0.1, cm=(1, 2, 3)), "two for E and I"),
        (lambda: simulate_fields(FieldModel(0.1), 10.5), "duration must be a whole number"),
        (lambda: simulate_fields(FieldModel(0.1), 10, stimulus_time=10), "under 10 ms"),
        (lambda: simulate_fields(FieldModel(0.1), 99, stimulus_time=9).response_size(), "250 ms"),
        (lambda: simulate_fields(FieldModel(0.1), 9).activity_cv("rates"), "Did you mean rate"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
