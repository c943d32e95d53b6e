from itertools import product

import pytest

GAMMA = {"kind": "gamma", "shape": 0.8, "rate": 5}
TARIFF = {"kind": "segmented", "shape": 1.3, "segments": [{"mean": 0.06, "weight": 2}, {"mean": 0.3, "weight": 1}]}
LISTS = {"sizes": [2, 5, 8], "first_claims": [0, 1, 2, 6], "further_claims": [0, 3], "bonuses": [1, 2]}
RULES = ("size", "first_claim", "further_claim", "bonus", "entry")


def search(client, **request):
    reply = client.post("/v1/design-search", json={"frequency": GAMMA, **request})
    assert reply.status_code == 200, reply.text
    return reply.json()


def one_by_one(client, terms, entries):
    """Objective, harshness and relativities of each feasible ladder, from /v1/optimal-scale."""
    found = {}
    for size, first, further, bonus in product(*LISTS.values()):
        for entry in entries(size):
            rules = (size, first, further, bonus, entry)
            system = {"kind": "ladder", **dict(zip(RULES, rules, strict=True))}
            reply = client.post("/v1/optimal-scale", json={"system": system, "criterion": {"kind": "norberg"}, **terms})
            if reply.status_code == 422:
                assert reply.json()["type"].endswith("no-solution")
                continue
            scale = reply.json()
            price = {row["label"]: row["relativity"] for row in scale["classes"]}
            harshness = sum(
                row["weight"] * (price[rule["next"][1]] / price[rule["next"][0]] - 1)
                for row, rule in zip(scale["classes"], scale["system"]["classes"], strict=True)
            )
            found[rules] = (scale["objective"], harshness, *price.values())
    return found


def key(design):
    return tuple(design["system"][name] for name in RULES)


@pytest.mark.parametrize(
    ("terms", "entries"),
    [
        ({"frequency": GAMMA}, lambda size: [(size + 1) // 2]),
        (
            {
                "frequency": TARIFF,
                "constraints": {"entry_at_base": True, "min_malus_step": 0.2, "cap": 1.7, "floor": 0.3},
                "balance": {"kind": "exact"},
            },
            lambda size: range(1, size + 1),
        ),
        ({"frequency": GAMMA, "weights": {"kind": "ages", "shares": [3, 2, 0, 1]}}, lambda size: range(1, size + 1)),
        ({"frequency": TARIFF, "weights": {"kind": "year", "year": 21}}, lambda size: range(1, size + 1)),
    ],
    ids=["stationary", "constrained", "ages", "year"],
)
def test_the_search_equals_the_optimal_scale_ladder_by_ladder(client, terms, entries):
    wanted = one_by_one(client, terms, entries)
    answer = search(client, **LISTS, **terms, limit=1000)
    assert answer["searched"] == 16 * sum(len(entries(size)) for size in LISTS["sizes"])
    assert {key(design) for design in answer["designs"]} == set(wanted)
    for design in answer["designs"]:
        found = (design["objective"], design["harshness"], *design["system"]["relativities"])
        assert found == pytest.approx(wanted[key(design)], rel=1e-7, abs=1e-9)
    merits = {
        key(design): (round(design["objective"], 11), round(design["harshness"], 11)) for design in answer["designs"]
    }
    assert list(merits.values()) == sorted(merits.values())
    unbeaten = [
        rules
        for rules, own in merits.items()
        if not any(other != own and other[0] <= own[0] and other[1] <= own[1] for other in merits.values())
    ]
    assert [key(design) for design in answer["frontier"]] == unbeaten


def test_max_harshness_and_limit_narrow_the_answer(client):
    everything = search(client, **LISTS, limit=1000)["designs"]
    most = sorted(design["harshness"] for design in everything)[20]
    mild = [design for design in everything if design["harshness"] <= most]
    assert 3 < len(mild) < len(everything)
    answer = search(client, **LISTS, limit=3, max_harshness=most)
    assert answer["designs"] == mild[:3]
    assert all(design in mild for design in answer["frontier"])


def test_two_centuries_from_every_entry_class_are_within_the_limit(client):
    lists = {"sizes": [20, 40, 60], "first_claims": [2, 3, 4]}
    assert search(client, **lists, weights={"kind": "year", "year": 200})["searched"] == 360


@pytest.mark.parametrize(
    ("brief", "spelled_out", "other"),
    [
        ({"sizes": [11]}, {"further_claims": [3], "entries": [6]}, {"entries": [5]}),
        ({"sizes": [3, 4], "constraints": {"entry_at_base": True}}, {"entries": [1, 2, 3, 4]}, {"further_claims": [2]}),
        ({"sizes": [12], "first_claims": [1, 2]}, {"bonuses": [1]}, {"further_claims": [1, 2]}),
    ],
)
def test_only_spelled_out_defaults_share_a_cache_entry(client, brief, spelled_out, other):
    request = {"frequency": GAMMA, "first_claims": [3], **brief}
    replies = [client.post("/v1/design-search", json=request | more) for more in ({}, spelled_out, other)]
    assert [reply.headers["x-cache"] for reply in replies] == ["miss", "hit", "miss"]


def test_a_design_is_ready_to_post(client):
    best = search(client, sizes=[7], first_claims=[2, 3])["designs"][0]
    evaluation = client.post("/v1/evaluation", json={"system": best["system"], "frequency": GAMMA}).json()
    assert evaluation["mean_relativity"] == pytest.approx(1)


def test_an_empty_result_says_why(client):
    steep = {"entry_at_base": True, "min_bonus_step": 0.5}
    answer = search(client, sizes=[6], first_claims=[2], entries=[5], constraints=steep)
    assert answer["designs"] == []
    assert [warning["code"] for warning in answer["warnings"]] == ["nonpositive_relativity", "no_design"]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"sizes": list(range(2, 200)), "first_claims": list(range(1, 200))}, "limit is 20,000"),
        ({"sizes": [5], "first_claims": [1], "entries": [9]}, "entry classes"),
        ({"sizes": [2], "first_claims": [1], "weights": {"kind": "given", "shares": [1, 1]}}, "Given shares"),
    ],
)
def test_refusals(client, request_, words):
    reply = client.post("/v1/design-search", json={"frequency": GAMMA, **request_})
    assert reply.status_code == 422
    assert words in reply.json()["detail"]
