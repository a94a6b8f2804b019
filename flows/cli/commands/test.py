"""`lpt test`"""

import dataclasses
import json
from typing import TYPE_CHECKING

from lpt_tasks.studies.single.settings import SingleTestOptions
from lpt_tasks.words.text import tell

from ...pipeline.prefect_blocks import load_secrets

if TYPE_CHECKING:
    from lpt_tasks.core.findings import Findings


def test(options: SingleTestOptions) -> None:
    import polars as pl

    from lpt_tasks.core.results import TEST_SCHEMA, CITestResult
    from lpt_tasks.studies.single.study import SingleStudy

    from ..export import export, write
    from ..terminal import show

    findings = _run(options)
    row = findings.results.row(0, named=True)
    names = ["x", "y", "given", *(field.name for field in dataclasses.fields(CITestResult))]
    if options.format == "json":
        write(json.dumps({name: row[name] for name in names}) + "\n")
    elif options.format == "csv":
        schema = {name: kind for name, kind in TEST_SCHEMA.items() if name in names}
        export(pl.DataFrame([row], schema=schema), "csv")
    else:
        show(SingleStudy.sections(findings, options))


def _run(options: SingleTestOptions) -> Findings:
    """Read the table, run the test, and print the notes."""
    from lpt_tasks.sources.choose import open_source
    from lpt_tasks.structure.rows import columns_to_read
    from lpt_tasks.studies.evaluation.evaluate import evaluate
    from lpt_tasks.studies.evaluation.loading import load
    from lpt_tasks.studies.evaluation.slice import Slice
    from lpt_tasks.studies.single.study import SingleStudy

    load_secrets(options.source)
    source = open_source(options, seed=options.seed, wait=options.wait)
    request = SingleStudy.request(options, source.columns)
    piece = Slice(
        source=source,
        columns=columns_to_read(request.columns, options, source),
        study=SingleStudy,
        request=request,
        settings=options.as_study(is_joint=len(request.x) > 1 or len(request.y) > 1),
    )
    findings = evaluate(load(piece))
    # The result's own status and warnings say what the alerts would.
    tell(*options.notes_on_unused, *(note for note in findings.notes if note not in findings.alerts))
    return findings
