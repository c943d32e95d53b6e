"""Each view shows the API's numbers for the inputs on the page."""

import re

import pytest
from playwright.sync_api import expect

from tests.web.driver import GAMMA, PZU, VIEWS, assert_shares, assert_shown, column

LOGNORMAL = {"kind": "lognormal", "meanlog": 7, "sdlog": 1.3}


def heights(explorer, marks):
    return explorer.page.locator(marks).evaluate_all("marks => marks.map(mark => mark.height.baseVal.value)")


def test_it_opens_on_a_computed_example_and_follows_the_years(explorer, api):
    explorer.open()
    assert_shares(explorer, api("evaluation", system=PZU, frequency=GAMMA))

    explorer.enter({"Years to follow": 4})
    answer = api("evaluation", system=PZU, frequency=GAMMA, years=4)
    assert_shares(explorer, answer)
    assert_shown(explorer.table("Classes")["Year 4"], answer["yearly"][4]["distribution"])
    figures = ["Long-run mean premium", "Coefficient of variation", "Relative level (RSAL)", "Loimaranta efficiency"]
    names = ["mean_relativity", "coefficient_of_variation", "rsal", "efficiency"]
    assert_shown(map(explorer.figure, figures), map(answer.get, names))
    assert f"{answer['mean_relativity']:.1%} in the long run" in explorer.sentence
    bars = heights(explorer, "rect.bar.blue")
    assert [bar / sum(bars) for bar in bars] == pytest.approx(column(answer["classes"], "stationary"), abs=1e-5)


def test_the_bayes_table_shows_the_effect_of_the_deductible(explorer, api):
    explorer.open({"view": "bayes"}).enter({"Years": 6, "Claims": 2, "Amount": 800, "Type": "Franchise"})
    size = {"frequency": GAMMA, "years": 6, "claims": 2}
    plain = api("relativities", **size)["relativities"]
    answer = api("relativities", **size, severity=LOGNORMAL, deductible={"amount": 800, "type": "franchise"})
    tables = {"Relativities": answer["relativities"], "Premiums": answer["premiums"]}
    for title, rows in (tables | {"Relativities without the deductible": plain}).items():
        for claims, heading in enumerate(["0 claims", "1 claim", "2 claims"]):
            assert_shown(explorer.table(title)[heading], column(rows, claims))
    last = answer["relativities"][6][2]
    assert explorer.page.locator("svg .value").last.text_content() == f"{last:.3f}{last / plain[6][2] - 1:+.1%}"
    assert explorer.page.locator("rect.cell").count() == 1 + 6 * 3

    explorer.enter({"Given as": "None"}, within="main")
    assert_shown(explorer.table("Relativities")["1 claim"], column(plain, 1))
    assert "deductible" not in explorer.result


def test_the_optimal_scale_obeys_its_controls_and_can_be_used(explorer, api):
    explorer.open({"view": "scale", "catalogue": "belgium-1992"}).enter({"Cap": 2.5, "Least bonus step": 0.02})
    system = {"kind": "catalogue", "id": "belgium-1992"}
    answer = api("optimal-scale", system=system, frequency=GAMMA, constraints={"cap": 2.5, "min_bonus_step": 0.02})
    before, table = api("evaluation", system=system, frequency=GAMMA), explorer.table("Scale")
    assert_shown(table["Optimal"], column(answer["classes"], "relativity"))
    assert_shown(table["Current"], column(before["classes"], "relativity"))
    assert_shown([explorer.figure("Mean premium, current")], [before["mean_relativity"]])

    explorer.click("Use this scale")
    assert "the current scale is the same" in explorer.sentence
    # Belgium's rule with memory must survive the change to a table.
    assert_shares(explorer.show("Class shares"), api("evaluation", system=answer["system"], frequency=GAMMA))


def test_each_criterion_starts_in_its_published_form(explorer, api):
    explorer.open({"view": "scale"}).enter({"Criterion": "Norberg"})
    norberg = api("optimal-scale", system=PZU, frequency=GAMMA, criterion={"kind": "norberg"})
    assert_shown(explorer.table("Scale")["Optimal"], column(norberg["classes"], "relativity"))

    explorer.page.get_by_text("Open portfolio").click()
    explorer.enter({"Criterion": "Coene-Doray", "Policyholders leave": True, "Newcomers a year": 0.1})
    exits = {"exit_above": 2, "entry_rate": 0.1, "year": 20}
    answer = api("optimal-scale", system=PZU, frequency=GAMMA, open_portfolio=exits)
    assert_shown(explorer.table("Scale")["Optimal"], column(answer["classes"], "relativity"))
    assert explorer.figure("Last class that stays") == answer["last_class"]


def test_the_bounds_are_range_bars(explorer, api):
    explorer.open({"view": "bounds"}).enter({"Highest frequency": 0.4})
    answer = api("stationary-interval", system=PZU, frequency_interval={"lower": 0.1, "upper": 0.4})
    table = explorer.table("Bounds")
    for heading, kind in [("One frequency", "constant"), ("One matrix", "stationary"), ("Changing yearly", "varying")]:
        for text, bounds in zip(table[heading], column(answer["classes"], kind), strict=True):
            assert_shown(text.split(" to "), [bounds["lower"], bounds["upper"]])
    widths = [bounds["upper"] - bounds["lower"] for bounds in column(answer["classes"], "varying")]
    bars = heights(explorer, "rect.bar.grey")
    assert [bar / max(bars) for bar in bars] == pytest.approx([width / max(widths) for width in widths], abs=1e-5)


def test_the_thresholds_say_whether_to_report_a_loss(explorer, api):
    explorer.open({"view": "thresholds"})
    policy = {"system": PZU, "base_premium": 1000, "discount_factor": 0.95}
    plain = api("claim-threshold", **policy)
    assert_shown(explorer.table("Thresholds")["Threshold"], column(plain["classes"], "threshold"))
    assert explorer.sentence.startswith("Do not report it")

    explorer.enter({"In class": "13", "Deductible": 100, "The future": "Lemaire"})
    method = {"kind": "lemaire", "frequency": {"kind": "poisson", "mean": 0.14}, "severity": LOGNORMAL}
    loss = {"class": "13", "amount": 600}
    answer = api("claim-threshold", **policy, method=method, deductible={"amount": 100}, loss=loss)
    table = explorer.table("Thresholds")
    assert_shown(table["Threshold"], column(answer["classes"], "threshold"))
    assert_shown(table["Discounted cost"], column(answer["classes"], "discounted_cost"))
    assert explorer.sentence.startswith(f"Report it: a loss of 600.00 is above {answer['decision']['threshold']:,.2f}")


def test_the_reserve_runs_off_under_both_models(explorer, api):
    explorer.open({"view": "reserve"}).enter(
        {"Year factor": 1.2, "Share still in force after 1, 2, … years": "0.9 0.5"}
    )
    book = {"age": 5, "year_factor": 1.2, "policies": 10_000, "base_premium": 1000}
    answer = api("bonus-reserve/classes", system=PZU, frequency=GAMMA, persistence=[0.9, 0.5], **book)
    assert_shown(
        [explorer.figure("Reserve"), *explorer.table("Run-off")["Amount"]], [answer["reserve"], *answer["run_off"]]
    )
    assert explorer.sentence.startswith("The reserve is negative")

    explorer.enter({"Premiums set by": "Bayes table", "Cohorts": "0 700 650\n3 1500 1400"})
    cohorts = [{"age": 0, "premium": 700, "claims": 650}, {"age": 3, "premium": 1500, "claims": 1400}]
    book = {"heterogeneity": 0.1, "year_factor_variance": 0.001, "mean_claim_amount": 2500}
    answer = api("bonus-reserve", cohorts=cohorts, persistence=[0.9, 0.5], **book)
    assert_shown(explorer.table("Run-off")["Exact"], answer["exact"]["run_off"])
    assert_shown(explorer.table("Run-off")["Asymptotic"], answer["asymptotic"]["run_off"])
    assert explorer.sentence.startswith(f"Set aside {answer['exact']['reserve']:,.2f}")


def test_a_click_on_the_frontier_loads_that_design(explorer, api):
    explorer.open({"view": "design", "design.ages": "3 2 1 1"}).enter({"Classes": "5, 7-8", "Up, first claim": "1-3"})
    weights = {"kind": "ages", "shares": [3, 2, 1, 1]}
    answer = api("design-search", frequency=GAMMA, sizes=[5, 7, 8], first_claims=[1, 2, 3], weights=weights)
    frontier = sorted(answer["frontier"], key=lambda design: design["harshness"])
    assert_shown(explorer.table("Frontier")["Harshness"], column(frontier, "harshness"))
    assert_shown(explorer.table("Most accurate")["Error"], column(answer["designs"], "objective"))

    # The last is on top of any that coincide with it.
    point = explorer.page.locator("circle.choice.blue").last
    size, first_claim, entry = map(
        int, re.match(r"(\d+) classes, −1 / \+(\d+) .* in (\d+)", point.text_content()).groups()
    )
    point.click()
    expect(explorer.page.locator("circle.choice.orange")).to_have_count(1)
    chosen = {"size": size, "first_claim": first_claim, "entry": entry}
    (system,) = [system for system in column(frontier, "system") if chosen.items() <= system.items()]
    assert_shares(explorer.show("Class shares"), api("evaluation", system=system, frequency=GAMMA))


def test_charts_hold_at_the_extremes(explorer):
    states = [
        {"view": "thresholds", "thresholds.loss": "1.7e308"},
        {"view": "reserve", "reserve.year_factor": 1},
        {"view": "bayes", "bayes.years": 0, "bayes.claims": 0},
        {"shares.years": 0, "system": "table", "table": "A\t1\tA\tA", "table.entry": "A"},
    ]
    for state in states:
        assert explorer.open(state).sentence
        assert not re.search("NaN|Infinity|undefined", explorer.page.locator("#result").inner_html())


def test_warnings_are_shown(explorer, api):
    explorer.open({"view": "scale", "scale.open": "true", "scale.open.exit_above": 1, "gamma.rate": 2})
    frequency, exits = GAMMA | {"rate": 2}, {"exit_above": 1, "year": 20}
    warnings = api("optimal-scale", system=PZU, frequency=frequency, open_portfolio=exits)["warnings"]
    assert warnings
    assert explorer.page.locator(".warnings li").all_inner_texts() == [f"Warning. {w['detail']}" for w in warnings]


def test_a_system_without_relativities_is_led_to_a_scale(explorer, api):
    explorer.open({"catalogue": "italy-cu"})
    assert_shares(explorer, api("evaluation", system={"kind": "catalogue", "id": "italy-cu"}, frequency=GAMMA))
    assert "mean premium" not in explorer.show("Bounds").sentence
    for view in ("Reserve", "Thresholds"):
        assert "has no relativities" in explorer.show(view).result
    explorer.click("Find an optimal scale").click("Use this scale")
    assert len(explorer.show("Thresholds").table("Thresholds")["Class"]) == 18


def test_on_a_narrow_screen_every_view_fits_and_every_control_has_a_label(visit):
    explorer = visit(width=340).open()
    explorer.page.get_by_role("heading", name="System").click()
    explorer.click("Show and edit the rules")
    for view in VIEWS:
        explorer.show(view)
        assert explorer.sentence.endswith(".")
        assert explorer.page.evaluate("() => document.documentElement.scrollWidth") <= 340
        chart = explorer.page.locator("figure svg").first.bounding_box()
        assert 250 < chart["width"] <= 340 - chart["x"]
        unlabelled = "controls => controls.filter(c => !c.labels.length && !c.ariaLabel).map(c => c.id)"
        assert explorer.page.locator("input, select, textarea").evaluate_all(unlabelled) == []
