"""Where in time a rejected model fails, if it does so anywhere by more than chance."""

from scipy.special import pdtr, pdtrc

from gofreg.display.cell_table import cell_in_words, furthest_cell
from gofreg.report.sections import Candidate
from gofreg.resampling.options import LEVEL


def departure(candidate: Candidate) -> str:
    """Take a test's own account if it rejects, or else the count that is furthest out."""
    assert candidate.fit is not None
    results, name = candidate.results.values(), candidate.fit._problem.response_name
    if told := [r.departure for r in results if r.departure and r.pvalue <= LEVEL]:
        return told[0]
    # A regression's cells may lie on the scale of its cumulative hazard, which nobody thinks in.
    table = next((r.cells for r in results if r.cells.attrs.get("scale") == name), None)
    if table is None or (cell := furthest_cell(table)) is None:
        return ""
    observed, expected = table.iloc[cell][["observed", "expected"]]
    tail = pdtrc(observed - 1, expected) if observed > expected else pdtr(observed, expected)
    # Poisson's spread is more than that of a count that the fit has followed, so this errs safely.
    return cell_in_words(table, cell) if 2 * len(table) * tail < LEVEL else ""
