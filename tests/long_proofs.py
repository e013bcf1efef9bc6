"""Making small problems behave as long proofs do."""

from phasebeam.solvers.proof.ledger import Ledger


def cut_into_tasks(monkeypatch, tasks):
    """Cut every size into at least this many tasks, none of which can run late, whatever the clock says."""
    next_task = Ledger.next_task

    def short_task(ledger, seconds):
        ledger.pace.steps_per_second = ledger.numbering.total // (2 * tasks)
        return next_task(ledger, 1.0)._replace(seconds=1e6)

    monkeypatch.setattr(Ledger, "next_task", short_task)
