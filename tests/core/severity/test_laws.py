import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bonusmalus.core.errors import InvalidInput
from bonusmalus.core.severity import Empirical, Exponential, Gamma, Lognormal, Pareto, Table, Weibull


def exact(law, x):
    """P(X > x) and E min(X, x) by the textbook formulas, whose cancellation 300 digits can afford."""
    x = mp.mpf(x)
    match law:
        case Exponential(mean=mean):
            return mp.exp(-x / mean), mean * (1 - mp.exp(-x / mean))
        case Gamma(shape=shape, rate=rate):
            shape = mp.mpf(shape)
            tail, next_tail = (mp.gammainc(a, rate * x, regularized=True) for a in (shape, shape + 1))
            return tail, shape / rate * (1 - next_tail) + x * tail
        case Lognormal(meanlog=meanlog, sdlog=sdlog):
            score, sdlog = (mp.log(x) - meanlog) / sdlog, mp.mpf(sdlog)
            return mp.ncdf(-score), mp.exp(meanlog + sdlog**2 / 2) * mp.ncdf(score - sdlog) + x * mp.ncdf(-score)
        case Pareto(shape=shape, scale=scale):
            base, shape = 1 + x / scale, mp.mpf(shape)
            return base**-shape, scale * (mp.log(base) if shape == 1 else (1 - base ** (1 - shape)) / (shape - 1))
        case Weibull(shape=shape, scale=scale):
            hazard, shape = (x / scale) ** shape, mp.mpf(shape)
            return mp.exp(-hazard), scale / shape * mp.gammainc(1 / shape, 0, hazard)


def exact_mean(law):
    match law:
        case Exponential(mean=mean):
            return mp.mpf(mean)
        case Gamma(shape=shape, rate=rate):
            return mp.mpf(shape) / rate
        case Lognormal(meanlog=meanlog, sdlog=sdlog):
            return mp.exp(meanlog + mp.mpf(sdlog) ** 2 / 2)
        case Pareto(shape=shape, scale=scale):
            return scale / (mp.mpf(shape) - 1) if shape > 1 else mp.inf
        case Weibull(shape=shape, scale=scale):
            return scale * mp.gamma(1 + 1 / mp.mpf(shape))


FAR_TAILS = [
    (Exponential(500), 2e5),
    (Gamma(shape=0.1, rate=0.001), 4e5),
    (Gamma(shape=2.5, rate=0.002), 2e5),
    (Gamma(shape=2.5, rate=0.002), 6200),
    (Gamma(shape=1000, rate=1), 1100),
    (Gamma(shape=1000, rate=1), 2200),
    (Lognormal(meanlog=7, sdlog=1.3), 1e20),
    (Lognormal(meanlog=7, sdlog=0.001), 1130),
    (Lognormal(meanlog=7, sdlog=10), 1e100),
    *((Pareto(shape=shape, scale=3000), 1e30) for shape in (0.5, 1, 1 + 1e-9, 2, 2.5)),
    (Pareto(shape=1e5, scale=1e8), 4e5),
    (Weibull(shape=0.2, scale=1500), 1e16),
    (Weibull(shape=8, scale=1500), 3200),
]


@pytest.mark.parametrize(("law", "far"), FAR_TAILS, ids=str)
def test_both_tails_keep_their_digits(law, far):
    probabilities = [1e-12, 0.01, 0.5, 0.99]
    amounts = np.array([*map(law.quantile, probabilities), far])
    with mp.workdps(300):
        for row, amount in enumerate(amounts):
            tail, limited = exact(law, amount)
            found = [law.survival(amounts)[row], law.cdf(amounts)[row], law.partial_mean(amounts)[row]]
            wanted = [tail, 1 - tail, limited - mp.mpf(amount) * tail]
            if exact_mean(law) < mp.inf:
                found.append(law.mean_excess(amount))
                wanted.append((exact_mean(law) - limited) / tail)
            assert found == pytest.approx(list(map(float, wanted)), rel=1e-10, abs=0)
    assert law.cdf(amounts[:-1]) == pytest.approx(probabilities, rel=1e-9, abs=0)


@pytest.mark.parametrize("law", [law for law, _ in FAR_TAILS if exact_mean(law) < mp.inf], ids=str)
def test_a_deductible_of_zero_leaves_the_mean(law):
    assert law.share_above(0) == 1
    assert law.partial_mean(np.zeros(1)) == 0
    assert [law.mean_excess(0), law.expectation()] == pytest.approx([float(exact_mean(law))] * 2, rel=1e-13)


def test_a_steep_weibull_still_subtracts_a_small_deductible():
    law = Weibull(shape=1000, scale=1000)
    assert law.mean_excess(100) == pytest.approx(law.expectation() - 100, rel=1e-14)


def test_an_amount_equal_to_the_deductible_is_not_reported():
    law = Empirical([500, 100, 500, 900, 0])
    assert law.share_above(500) == 0.2
    assert law.share_above(0) == 0.8
    assert law.mean_excess(500) == 400
    assert law.partial_mean(np.array([499.0, 500.0])).tolist() == [20, 220]


def test_an_empirical_quantile_is_the_least_amount_that_reaches_the_probability():
    law = Empirical(range(1, 101))
    assert [law.quantile(p) for p in (1e-9, 0.07, 0.0701, 0.999)] == [1, 7, 8, 100]


def test_a_table_with_a_mass_at_zero_and_a_gap():
    law = Table(amounts=[0, 100, 300, 700], cdfs=[0.2, 0.6, 0.6, 1])
    amounts = np.array([0, 50, 200, 500, 9000.0])
    assert law.cdf(amounts) == pytest.approx([0.2, 0.4, 0.6, 0.8, 1])
    assert law.partial_mean(amounts) == pytest.approx([0, 5, 20, 100, 220])
    assert [law.quantile(p) for p in (0.1, 0.2, 0.4, 0.6, 0.8)] == pytest.approx([0, 0, 50, 100, 500])
    assert law.mean_excess(200) == pytest.approx(300)
    assert law.share_above(700 - 2**-30) == pytest.approx(2**-30 / 1000, rel=1e-13, abs=0)


@given(st.lists(st.integers(0, 1000), min_size=2, max_size=8, unique=True).map(sorted), st.floats(0, 0.999))
def test_the_parts_of_the_mean_add_up(amounts, part):
    deductible = part * amounts[-1]
    for law in (Empirical(amounts), Table(amounts=amounts, cdfs=np.linspace(0, 1, len(amounts)).tolist())):
        above = law.share_above(deductible) * (deductible + law.mean_excess(deductible))
        assert law.partial_mean(np.array([deductible]))[0] + above == pytest.approx(law.expectation(), rel=1e-12)


@pytest.mark.parametrize("law", [Exponential(1), Empirical([1, 1000]), Table(amounts=[0, 1000], cdfs=[0, 1])])
def test_a_deductible_that_nothing_exceeds_is_refused(law):
    with pytest.raises(InvalidInput, match="no loss exceeds"):
        law.mean_excess(1000)


@pytest.mark.parametrize(
    ("amounts", "cdfs", "at", "words"),
    [
        ([0, 5, 5], [0, 0.5, 1], (2, "amount"), "rising"),
        ([0, 1.7e308], [0, 1], (1, "amount"), "1e100"),
        ([0, 5, 9], [0, 50, 100], (1, "cdf"), "percentages"),
        ([0, 5, 9], [0, 0.7, 0.3], (2, "cdf"), "falls"),
        ([5, 9], [0.4, 1], (0, "cdf"), "Start it"),
        ([0, 9], [0, 0.99], (1, "cdf"), "End it"),
        ([0, 9], [1, 1], (0, "cdf"), "Every loss"),
    ],
)
def test_a_bad_table_is_refused_at_its_point(amounts, cdfs, at, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        Table(amounts=amounts, cdfs=cdfs)
    assert refusal.value.at == ("points", *at)


@pytest.mark.parametrize("last", [1 - 2e-16, 1 + 3e-16])
def test_a_table_may_end_at_one_to_rounding(last):
    assert Table(amounts=[0, 10], cdfs=[0, last]).survival(np.array([10.0])) == 0


UNBOUNDED = [
    Exponential(5),
    Gamma(shape=2, rate=0.1),
    Lognormal(meanlog=1, sdlog=1),
    Pareto(shape=1.5, scale=3),
    Pareto(shape=3, scale=3),
    Weibull(shape=0.5, scale=3),
]
WITH_ZEROS = [Empirical([0, 2, 7]), Table(amounts=[0, 7], cdfs=[0.3, 1])]


@pytest.mark.parametrize("law", UNBOUNDED + WITH_ZEROS, ids=lambda law: type(law).__name__)
def test_the_ends_of_a_law_and_what_lies_beyond_them(law):
    assert (law.quantile(0), law.quantile(1)) == (0, 7 if law in WITH_ZEROS else np.inf)
    for method, below_zero in [(law.cdf, 0), (law.survival, 1), (law.partial_mean, 0)]:
        assert method([-9, -0.5, 2]).tolist() == [below_zero, below_zero, *method(np.array([2.0]))]
    for method in (law.quantile, law.share_above, law.mean_excess):
        for wrong in (-1, None, "0.5", np.inf):
            with pytest.raises(InvalidInput):
                method(wrong)


def test_a_quantile_past_floating_point_is_infinite():
    assert Pareto(shape=1e-3, scale=1).quantile(0.99) == np.inf
