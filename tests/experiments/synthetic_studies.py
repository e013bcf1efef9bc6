"""Study folders made of invented rows, whose reports can be checked by hand."""

import json

from phasebeam.experiments import write_report

PLAIN = {"set": "s", "seed": 0, "status": "optimal", "count": 3, "lower_bound": 3, "nodes": 1, "seconds": 1.0}


def store(folder, rows, title="A study"):
    (folder / "runs").mkdir(exist_ok=True)
    for key, row in enumerate(rows):
        count = (PLAIN | row)["count"]
        history = [{"seconds": 0.001, "lower_bound": 1, "objective": count, "stage": "x"}] if count else []
        (folder / "runs" / f"{key}.json").write_text(json.dumps({"row": PLAIN | row, "history": history}))
    manifest = {"format_version": 1, "title": title, "baselines": {}, "runs": list(map(str, range(len(rows))))}
    (folder / "study.json").write_text(json.dumps(manifest))


def report(folder, rows, title="A study"):
    """Store the rows as a study, write its report, and return the Markdown tables."""
    store(folder, rows, title)
    write_report(folder)
    return (folder / "table.md").read_text()


def paired(*runs):
    """Rows of the methods x, y and perhaps z, from their runs on each instance."""
    return [
        {"instance": f"i{i}", "method": method} | run
        for i, own in enumerate(runs)
        for method, run in zip("xyz", own, strict=False)
    ]
