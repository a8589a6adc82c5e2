"""Runs tallybook against seeded models, and works each figure out again from the raw replies."""

import json
import random
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import combinations
from pathlib import Path
from typing import Any

import krippendorff
import numpy as np
import statsmodels.api as sm
from scipy import optimize, stats
from sklearn import metrics
from statsmodels.stats.contingency_tables import mcnemar
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint
from statsmodels.stats.weightstats import DescrStatsW

SKILL = {"weak": 0.3, "middling": 0.55, "strong": 0.75}
JUDGES = ["judge-1", "judge-2"]
QUESTION = "Is it good?"
RUBRIC = {"type": "rubric", "criteria": "How good is it?"}
Z = stats.norm.ppf(0.975)

rng = random.Random(1)
compared = 0


def reply(model: str, prompt: str) -> str:
    """A target states its answer's quality. A judge goes by that, with slips."""
    if model in SKILL:
        return f"quality {rng.betavariate(6 * SKILL[model], 6 - 6 * SKILL[model]):.3f}"
    quality = [float(found) for found in re.findall(r"quality (\d\.\d+)", prompt)]
    if len(quality) == 2:
        gap = quality[0] - quality[1]
        return json.dumps({"choice": "tie" if abs(gap) < 0.05 else "AB"[gap < 0]})
    if "Rate the response" in prompt:
        return json.dumps({"rating": round(quality[0] * rng.uniform(0.8, 1), 3)})
    if rng.random() < 0.05:
        return "Hmm."
    return json.dumps({"1": "yes" if rng.gauss(quality[0], 0.15) > 0.5 else "no"})


class Models(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        text = reply(request["model"], request["messages"][-1]["content"])
        choice = {"message": {"content": text}, "finish_reason": "stop"}
        body = json.dumps({"choices": [choice]}).encode()
        self.send_response(200)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass


server = HTTPServer(("127.0.0.1", 0), Models)


def tallybook(*arguments: str) -> Any:
    done = subprocess.run([sys.argv[1], *arguments], capture_output=True, check=False)
    if done.returncode:
        sys.exit(f"tallybook {arguments} failed:\n{done.stderr.decode()}")
    return json.loads(done.stdout)


def configure(suite: dict[str, Any], judges: int = 1, passes: int = 1) -> None:
    url = f"http://127.0.0.1:{server.server_port}/v1"
    models = [{"id": id, "provider": "openai", "base_url": url} for id in [*SKILL, *JUDGES]]
    panel = {"models": models[3 : 3 + judges], "passes": passes, "max_tries": 1}
    config = {"suite": suite, "models": models[:3], "judges": panel, "concurrency": 1}
    Path("config.json").write_text(json.dumps(config))


def run(id: str, repeats: int, *more: str) -> Any:
    return tallybook("run", "--config=config.json", f"--id={id}", f"--runs={repeats}", *more)


def cases(count: int) -> list[dict[str, Any]]:
    return [{"prompt": f"Task {number}"} for number in range(count)]


def same(what: str, ours: Any, theirs: Any, tolerance: float = 1e-8) -> None:
    global compared
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance, equal_nan=False, err_msg=what)
    compared += np.size(theirs)


def raw(id: str, model: str, name: str) -> Any:
    """The value in this file of each of a model's runs: NaN where the judge gave none."""

    def value(path: Path) -> float:
        last = re.findall(r"yes|no|Hmm|\d[\d.]*", path.read_text())[-1]
        return float({"yes": 1, "no": 0, "Hmm": np.nan}.get(last, last))

    paths = Path("results", id, model).glob(f"*/{name}.txt")
    return np.array([value(p) for p in sorted(paths, key=lambda p: int(p.parent.name))])


def verdicts(id: str, model: str, number: int = 1) -> Any:
    return raw(id, model, f"judge_{number}_response_try1")


def majority(votes: Any) -> Any:
    lead = np.nansum(2 * votes - 1, axis=0)
    return np.where(lead == 0, np.nan, lead > 0)


def cohens_d(a: Any, b: Any) -> Any:
    return stats.ttest_ind(a, b).statistic * np.sqrt(1 / len(a) + 1 / len(b))


def bounded(values: Any, weights: Any) -> list[float]:
    """The interval of a mean, found by search from its definition and not by its formula."""
    size = weights.sum() ** 2 / (weights**2).sum()

    def lower(values: Any) -> float:
        mean, square = (np.average(v, weights=weights) for v in (values, values**2))

        def excess(x: float) -> Any:
            return (mean - x) ** 2 - Z**2 * (square * x / mean - x**2) / size

        return float(optimize.brentq(excess, 0, mean, xtol=1e-13))

    return [lower(values), 1 - lower(1 - values)]


def tango(up: int, down: int, n: int) -> list[float]:
    """Tango's interval, with the likelihood maximised by search."""

    def excess(gap: float) -> Any:
        def loss(share: float) -> Any:
            return -np.dot(
                [up, down, n - up - down],
                np.log([share + gap, share, 1 - 2 * share - gap]),
            )

        bounds = (max(0, -gap), (1 - gap) / 2)
        share = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-12}).x
        return (up - down - n * gap) ** 2 - Z**2 * n * (2 * share + gap * (1 - gap))

    return [optimize.brentq(excess, (up - down) / n, end) for end in (-0.999, 0.999)]


def check_pairs(id: str, test: str, scores: dict[str, Any]) -> None:
    pairs = tallybook("compare", id)["pairs"]
    p_values = []
    for pair, (a, b) in zip(pairs, combinations(scores.values(), 2), strict=True):
        assert pair["test"] == test, pair
        tolerance, skews = 1e-8, []
        if test == "mcnemar_exact":
            known = ~np.isnan(a + b)
            a, b = a[known], b[known]
            table = metrics.confusion_matrix(a, b)
            p, tolerance = mcnemar(table, exact=True).pvalue, 1e-6
            interval = tango(table[1, 0], table[0, 1], len(a))
        elif test == "fisher_exact":
            a, b = a[~np.isnan(a)], b[~np.isnan(b)]
            p = stats.fisher_exact([[x.sum(), len(x) - x.sum()] for x in (a, b)]).pvalue
            interval = confint_proportions_2indep(
                a.sum(), len(a), b.sum(), len(b), method="newcomb"
            )
        else:
            paired = test == "paired_t"
            found = stats.ttest_rel(a, b) if paired else stats.ttest_ind(a, b, equal_var=False)
            p, interval = found.pvalue, found.confidence_interval()
            skews = [stats.skew(x) for x in ([a - b] if paired else [a, b])]
        if any(abs(skew) > 1 for skew in skews):
            assert pair["ci95"][0] <= interval[0] + 1e-9, pair
            assert pair["ci95"][1] >= interval[1] - 1e-9, pair
        else:
            same(f"{test} interval", pair["ci95"], interval, tolerance)
        same(f"{test} p", pair["p_value"] / p, 1)
        same("difference", pair["difference"], a.mean() - b.mean())
        same("Cohen's d", pair["effect_size"], cohens_d(a, b))
        p_values.append(p)
    same(
        "Holm",
        [pair["p_adjusted"] for pair in pairs],
        multipletests(p_values, method="holm")[1],
    )


def check_tests() -> None:
    asked = {"questions": [{"text": QUESTION, "expect": "yes"}]}
    rated = {"checks": [RUBRIC]}
    for test, grading, count, repeats in [
        ("mcnemar_exact", asked, 30, 1),
        ("fisher_exact", asked, 1, 20),
        ("paired_t", rated, 12, 3),
        ("welch_t", rated, 1, 10),
    ]:
        configure({"cases": cases(count), **grading})
        run(test, repeats)
        scores = {model: verdicts(test, model) for model in SKILL}
        if test == "paired_t":
            scores = {m: s.reshape(repeats, count).mean(axis=0) for m, s in scores.items()}
        check_pairs(test, test, scores)


def check_weighted_summary() -> None:
    weights = np.array([1, 2, 5, 1, 3, 1, 1, 4])
    weighted = [{**case, "weight": int(w)} for case, w in zip(cases(8), weights, strict=True)]
    configure({"cases": weighted, "checks": [RUBRIC]})
    for model in run("weighted", 4)["models"]:
        score, runs = model["score"], verdicts("weighted", model["model"]).reshape(4, 8)
        each = np.tile(weights, 4)
        same("mean", score["mean"], DescrStatsW(runs.ravel(), each).mean)
        same("sd", score["sd"], np.sqrt(np.cov(runs.ravel(), aweights=each)))
        same("extremes", [score["min"], score["max"]], [runs.min(), runs.max()])
        same("repeats", score["repeat_sd"], np.average(runs, 1, weights).std(ddof=1))
        same("clustered interval", score["ci95"], bounded(runs.mean(axis=0), weights))


def check_agreement() -> None:
    def alpha(votes: Any) -> Any:
        return krippendorff.alpha(votes, level_of_measurement="nominal")

    configure({"cases": cases(1), "questions": [QUESTION]}, judges=2, passes=3)
    summary = run("votes", 25)
    figures = [model["questions"][0] for model in summary["models"]]
    votes = [np.array([verdicts("votes", m, n) for n in range(1, 7)]) for m in SKILL]
    for question, own in zip(figures, votes, strict=True):
        decided = majority(own)
        wilson = proportion_confint(np.nansum(decided), np.sum(decided >= 0), method="wilson")
        same("Wilson", question["ci95"], 100 * np.array(wilson))
    agreements = [question["agreement"] for question in figures] + summary["agreement"]
    for found, own in zip(agreements, [*votes, np.hstack(votes)], strict=True):
        judges = np.split(own, 2)
        same("alpha of passes", found["passes"]["alpha"], alpha(np.hstack(judges)))
        same(
            "alpha of judges",
            found["judges"]["alpha"],
            alpha([majority(j) for j in judges]),
        )


def check_calibration() -> None:
    configure({"cases": cases(1), "questions": [QUESTION]})
    quality = np.array([round(rng.random(), 3) for _ in range(80)])
    rows = [
        {"question": QUESTION, "answer": f"quality {q:.3f}", "label": bool(q > 0.5)}
        for q in quality
    ]
    rows += [{"rubric": "How good?", "answer": f"quality {q:.3f}", "label": q} for q in quality]
    Path("examples.json").write_text(json.dumps(rows))
    report = tallybook("calibrate", "examples.json", "--config=config.json", "--id=trial")

    found, judged = report["judges"][0]["yes_no"], verdicts("trial", "examples")
    labels, judged = (quality > 0.5)[judged >= 0], judged[judged >= 0] > 0
    tn, fp, fn, tp = metrics.confusion_matrix(labels, judged).ravel()
    same("confusion", list(found["confusion"].values()), [tp, fp, fn, tn])
    same("missing", found["missing"], 80 - len(judged))
    same("kappa", found["kappa"], metrics.cohen_kappa_score(labels, judged))
    specificity, sensitivity = metrics.recall_score(labels, judged, average=None)
    same(
        "rates",
        [found["sensitivity"], found["specificity"]],
        [sensitivity, specificity],
    )
    same(
        "sensitivity",
        found["sensitivity_ci95"],
        proportion_confint(tp, tp + fn, method="wilson"),
    )
    same(
        "specificity",
        found["specificity_ci95"],
        proportion_confint(tn, tn + fp, method="wilson"),
    )

    found, rated = report["judges"][0]["ratings"], verdicts("trial-2", "examples")
    same(
        "error",
        found["mean_absolute_error"],
        metrics.mean_absolute_error(quality, rated),
    )
    same("largest error", found["max_absolute_error"], metrics.max_error(quality, rated))
    same("bias", found["bias"], np.mean(rated - quality))
    same("Pearson", found["pearson_r"], stats.pearsonr(quality, rated).statistic)
    same("within", found["within_tolerance"], np.mean(abs(rated - quality) <= 0.1 + 1e-9))

    Path("calibration.json").write_text(json.dumps(report))
    for model in run("corrected", 30, "--calibration=calibration.json")["models"]:
        rate = np.nanmean(verdicts("corrected", model["model"]))
        corrected = np.clip((rate + specificity - 1) / (sensitivity + specificity - 1), 0, 1)
        same(
            "Rogan-Gladen",
            model["questions"][0]["corrected"]["yes_percent"],
            100 * corrected,
        )


def check_tournament() -> None:
    count, elo = 150, 400 / np.log(10)
    configure({"cases": cases(count), "tournament": True})
    ratings = {rating["model"]: rating for rating in run("games", 1)["tournament"]["ratings"]}
    quality = [raw("games", model, "target") for model in SKILL]
    # Two free strengths, and a third that makes them sum to zero.
    strengths = np.array([[1, 0], [0, 1], [-1, -1]])
    pairs = list(combinations(range(3), 2))
    gaps = np.concatenate([quality[a] - quality[b] for a, b in pairs])
    design = np.repeat([strengths[a] - strengths[b] for a, b in pairs], count, axis=0)
    games = sm.GLM(np.where(abs(gaps) < 0.05, 0.5, gaps > 0), design, sm.families.Binomial())
    fit = games.fit(tol=1e-13, cov_type="cluster", cov_kwds={"groups": np.tile(range(count), 3)})
    same(
        "Elo",
        [ratings[m]["elo"] for m in SKILL],
        1000 + elo * strengths @ fit.params,
        1e-6,
    )
    errors = np.sqrt(np.diag(strengths @ fit.cov_params() @ strengths.T))
    widths = np.array([np.ptp(ratings[model]["ci95"]) for model in SKILL])
    # The one imagined case, among so many, changes a width by a few percent.
    same(
        "Elo interval",
        widths / (2 * stats.t.ppf(0.975, count - 1) * elo * errors),
        [1] * 3,
        0.05,
    )


threading.Thread(target=server.serve_forever, daemon=True).start()
check_tests()
check_weighted_summary()
check_agreement()
check_calibration()
check_tournament()
print(f"{compared} figures agree")
