"""Evoked potentials: the papers' findings in a simulated cohort, and error rates with no effect."""

from validation import erp_findings, erp_null


def run(seed: int) -> str:
    return f"{erp_findings.section(seed)}\n\n{erp_null.section(seed)}"
