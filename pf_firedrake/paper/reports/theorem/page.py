"""The page on the theorem's two bounds, from the runs on the circle."""

from pathlib import Path

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_figure, captioned_table
from pf_firedrake.paper.reports.conclusions import CLOSE, Outcome
from pf_firedrake.paper.reports.records import Record, read_record
from pf_firedrake.paper.reports.theorem import checks
from pf_firedrake.paper.reports.theorem.bounds import BOUNDS, Bound
from pf_firedrake.paper.reports.theorem.hypotheses import hypotheses
from pf_firedrake.paper.reports.theorem.plots import plot_over_gamma, plot_over_h

TITLE = "The theorem's two bounds, over h and γ"
STATEMENT = [
    "Theorem 2.1 of the paper is for P1 elements and ε = γh. It bounds two errors, by (2.37) and (2.38):",
    "- in the band, ‖I_h u − u_h‖<sub>h</sub> = √(E1 + E2) ≤ C (h + γ²h² + γ<sup>−(q+1)</sup>);\n"
    "- on the surface, ‖u − u_h‖<sub>H¹(Γ)</sub> = √(E3 + E4) ≤ "
    "C (γ<sup>1/2</sup>h + γ<sup>5/2</sup>h² + γ<sup>−(q+1/2)</sup>).",
    "The three terms come from the elements, the band's width and the quadrature. Here C includes the norms "
    "of u and f, and may depend on q, but on neither h nor γ. The runs solve Example 1, on the circle, by "
    "the scheme `as_written` and CG with algebraic multigrid. E3 and E4 are the converged norms. Since C is "
    "unknown, no finite set of runs can prove a bound. What they can show is whether the error has each "
    "term's exponent or a better one, and whether C settles as h falls.",
]
# The heading of each check, and what it is called in a sentence.
CHECKS = {
    checks.rise_of_constant: ("Rise of C", "whether C has settled"),
    checks.order_in_h: ("Order in h", "the order in h"),
    checks.growth_in_gamma: ("Growth in γ", "the exponent of the width's term"),
    checks.fall_in_gamma: ("Fall in γ", "the exponent of the quadrature's term"),
}
CHECKS_CAPTION = (
    "The checks, on the runs that meet the theorem's hypotheses. *C* is the largest error ÷ bound, and its "
    f"*rise* is what the finest h adds to it; below {checks.SETTLED:.0%} it counts as settled. Only the "
    "least γ reach that h, and at a larger γ the ratio may still be rising, so the true C may be larger. "
    "The others are exponents of the error, with the bound's in brackets. *Order in h* is the least between "
    f"two successive h, where the third term is below {checks.NEGLIGIBLE:.0%} of the first. *Growth in γ* is "
    "between the two largest γ. *Fall in γ* is between the two least γ, at the finest h that has two. "
    f"An exponent holds unless it is worse than the bound's by more than {CLOSE}. A slower fall is only "
    "*undecided*, as the elements' error ends it after a short range of γ. A dash means that no runs isolate "
    "that term."
)
OLD_RECORD = (
    "The record of these runs is from an earlier version, which measured only the error in the band, at "
    "one h. `--forcerun theorem` computes the rest."
)


def write_theorem_page(
    record: str | Path, path: str | Path, over_gamma: str | Path, over_h: str | Path
) -> None:
    """Write the page, and its two pictures."""
    study = read_record(record)
    h, runs = study["spec"]["h"], _runs(study)
    is_whole = "runs_at_other_h" in study
    bounds = BOUNDS if is_whole else BOUNDS[:1]
    at_h = runs[runs.h == h]
    plot_over_gamma(over_gamma, bounds, at_h)
    at_several_h = runs[runs.duplicated(["q", "gamma"], keep=False)]
    plot_over_h(over_h, bounds, runs if at_several_h.empty else at_several_h)
    covered = runs[runs.is_covered].dropna(subset="error")
    blocks = [
        _finding(bounds, covered),
        "" if is_whole else OLD_RECORD,
        *STATEMENT,
        _checks_table(bounds, covered),
        captioned_figure(
            f"Both errors against γ, at h = {h:.4g}. The terms are drawn with C = 1, so compare their slopes "
            "with the error's, not their heights.",
            over_gamma,
        ),
        captioned_figure(
            "Both errors against h, for fixed γ. The bound does not tend to 0 with h, because of its third "
            "term. Where an error levels off, that term has taken over.",
            over_h,
        ),
        _best_gammas(at_h.dropna(subset="error"), h),
    ]
    markup.write_page(path, TITLE, blocks)


def _runs(study: Record) -> pd.DataFrame:
    """A line for each run. `is_covered` says whether it meets the theorem's hypotheses."""
    runs = pd.DataFrame(study["runs"] + study.get("runs_at_other_h", []))
    runs = runs.astype({bound.key: float for bound in BOUNDS if bound.key in runs})
    asked = (hypotheses("circle", epsilon) for epsilon in runs.epsilon)
    return runs.assign(
        is_covered=[
            each.is_thin and each.allows(gamma) for each, gamma in zip(asked, runs.gamma, strict=True)
        ]
    )


def _finding(bounds: tuple[Bound, ...], runs: pd.DataFrame) -> str:
    if runs.empty:
        return "No run meets the theorem's hypotheses, so no error is compared with its bounds."
    failures, undecided = (_places(bounds, runs, outcome) for outcome in ("fails", "undecided"))
    sizes = [f"{checks.constant(bound, runs):.3g} {bound.place}" for bound in bounds]
    verdict = "No check contradicts the theorem"
    if failures:
        verdict = f"The runs contradict the theorem in {failures}"
    elif not _places(bounds, runs, "holds"):
        verdict = "The runs are too few to test the theorem"
    h, gamma, q = markup.span(runs.h, ".3g"), markup.span(runs.gamma, ".3g"), _listed_q(runs)
    finding = (
        f"**{verdict}.** In {len(runs)} runs on the circle that meet its hypotheses, with h = {h}, "
        f"γ = {gamma} and q = {q}, its constant need be no more than {markup.listed(sizes)}."
    )
    return finding + (f" The runs leave undecided {undecided}." if undecided else "")


def _listed_q(runs: pd.DataFrame) -> str:
    return markup.listed([str(q) for q in sorted(set(runs.q))])


def _places(bounds: tuple[Bound, ...], runs: pd.DataFrame, outcome: Outcome) -> str:
    """The checks that have this outcome for either bound, each with its q."""
    places = []
    for check, (_, name) in CHECKS.items():
        qs = [
            str(q)
            for q, of_q in runs.groupby("q")
            if any((result := check(bound, of_q)) and result.outcome == outcome for bound in bounds)
        ]
        places += [f"{name} for q = {markup.listed(qs)}"] if qs else []
    return ", and ".join(places)


def _checks_table(bounds: tuple[Bound, ...], runs: pd.DataFrame) -> str:
    lines = [
        [bound.place, q, len(of_q), f"{checks.constant(bound, of_q):#.3g}"]
        + [_cell(check(bound, of_q), is_share=check is checks.rise_of_constant) for check in CHECKS]
        for bound in bounds
        for q, of_q in runs.groupby("q")
    ]
    headers = ["Bound", "q", "Runs", "C", *(heading for heading, _ in CHECKS.values())]
    return captioned_table(CHECKS_CAPTION, headers, lines) if lines else ""


def _cell(result: checks.Check | None, is_share: bool) -> str:
    if result is None:
        return "-"
    text = f"{result.measured:.0%}" if is_share else f"{result.measured:.2f} ({result.expected:g})"
    return text + {"holds": "", "undecided": ", *undecided*", "fails": ", **fails**"}[result.outcome]


def _best_gammas(runs: pd.DataFrame, h: float) -> str:
    lines = []
    for q, of_q in runs.groupby("q"):
        best = of_q.loc[of_q.error.idxmin()]
        near = of_q.gamma[of_q.error <= 2 * best.error]
        lines.append(
            [
                q,
                markup.span(of_q.gamma, ".3g"),
                f"{best.gamma:.3g}",
                f"{best.error:.2e}",
                markup.span(near, ".3g"),
            ]
        )
    caption = f"Choosing γ: of those tried at h = {h:.4g}, the one with the least error in the band."
    headers = ["q", "γ with no holes", "Best γ", "Least error", "γ within twice that"]
    return captioned_table(caption, headers, lines) if lines else ""
