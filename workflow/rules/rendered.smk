# The files that this run renders. A page's Markdown comes first in its list.


def figures(name, *suffixes):
    return [f"results/figures/{name}.{suffix}" for suffix in suffixes]


def table_outputs(table):
    return figures(f"table{table}", "md", "png", "tex", "csv") + figures(
        f"table{table}_as_written", "md", "tex", "csv"
    )


def compared(input):
    return render(
        "paper.reports.comparison:compare",
        input.records,
        input.example3 or None,
        input.published,
        input.published_figure,
    )


def page_labels(wildcards):
    return {"page": wildcards.page.removeprefix("evidence/")}


def page_category(wildcards):
    if wildcards.page in TABLE_PAGES:
        return "Tables"
    return "Beyond the paper" if wildcards.page in STUDY_PAGES else "Comparison with the paper"


FIGURE1_OUTPUTS = [f"results/figures/figure1_a0_{a0:g}.png" for a0 in REACTIONS]
TABLE_PAGES = {f"table{table}": table_outputs(table) for table in TABLES}

EVIDENCE_PAGES = {}
if TABLES:
    for name in ("evidence/weight", "evidence/definitions", "evidence/poincare"):
        EVIDENCE_PAGES[name] = figures(name, "md")
    EVIDENCE_PAGES["evidence/sampling"] = figures("evidence/sampling", "md", "png")
if WITH_EXAMPLE3:
    EVIDENCE_PAGES["evidence/reaction"] = figures("evidence/reaction", "md")

STUDY_PAGES = {}
if WITH_THEOREM:
    STUDY_PAGES["theorem"] = figures("theorem", "md", "png") + figures("theorem_over_h", "png")
if TABLES or WITH_EXAMPLE3:
    STUDY_PAGES["hypotheses"] = figures("hypotheses", "md")
if CORRECTED_LEVELS:
    STUDY_PAGES["corrected"] = figures("corrected", "md", "png")

COMPARISON_PICTURES = [files[1] for files in TABLE_PAGES.values()] + FIGURE1_OUTPUTS
PAGES = TABLE_PAGES | EVIDENCE_PAGES | STUDY_PAGES
PAGES["comparison"] = figures("comparison", "md", "csv") + COMPARISON_PICTURES

REPORT_OUTPUTS = [
    "results/errors.csv",
    "results/figures/reproduction.pdf",
    *(["results/example3.csv"] if WITH_EXAMPLE3 else []),
    *sorted({path for files in PAGES.values() for path in files}),
    *(f"results/pages/{page}.html" for page in PAGES),
]
